! An array rather than a string: gfortran keeps the length of a string result in a static variable.
pure function c_text(text) result(characters)
  character(*), intent(in), optional :: text
  character(kind=c_char), allocatable :: characters(:)
  integer :: i
  if (present(text)) then
    characters = [character(kind=c_char) :: (text(i:i), i = 1, len_trim(text)), c_null_char]
  else
    characters = [c_null_char]
  end if
end function

subroutine copy_c_text(address, text)
  type(c_ptr), intent(in) :: address
  character(:), allocatable, intent(out) :: text
  character(kind=c_char), pointer :: characters(:)
  call c_f_pointer(address, characters, [c_strlen(address)])
  call copy_characters(characters, text)
end subroutine

subroutine copy_characters(characters, text)
  character(kind=c_char), intent(in) :: characters(:)
  character(:), allocatable, intent(out) :: text
  allocate (character(size(characters)) :: text)
  if (size(characters) > 0) text = transfer(characters, text)
end subroutine

! HDGML_BORROW is dropped from the host's flags: an ordinary argument may be a copy that ends with the call.
pure function c_flags(always, flags)
  integer, intent(in) :: always
  integer, intent(in), optional :: flags
  integer(c_int32_t) :: c_flags
  c_flags = int(always, c_int32_t)
  if (present(flags)) c_flags = ior(c_flags, int(iand(flags, not(HDGML_BORROW)), c_int32_t))
end function

! How many items the offsets span. The library checks the rest of them.
pure function span(offsets) result(items)
  integer(index_kind), intent(in) :: offsets(:)
  integer(wide) :: items
  items = 0
  if (size(offsets, kind=wide) > 0) items = max(int(offsets(size(offsets, kind=wide)), wide), 1_wide) - 1
end function

! Refuses the call unless `array` has `needed` entries, or more if `spare`. An earlier failure stands.
subroutine check_size(place, array, actual, needed, status, spare)
  character(*), intent(in) :: place, array
  integer(wide), intent(in) :: actual, needed
  integer, intent(inout) :: status
  logical, intent(in), optional :: spare
  character(160) :: cause
  if (status /= HDGML_OK .or. actual == needed) return
  if (present(spare)) then
    if (spare .and. actual > needed) return
  end if
  write (cause, '(a, " has ", i0, " entries, but needs ", i0)') array, actual, needed
  call hdgml_set_last_error(place, cause)
  status = HDGML_ERROR_ARGUMENT
end subroutine

! As check_size, for an entry for each of the "unknowns" or "faces" of a mesh, and `extra` more.
subroutine check_mesh_size(place, array, actual, mesh, name, extra, status)
  character(*), intent(in) :: place, array, name
  integer(wide), intent(in) :: actual
  type(hdgml_mesh), intent(in) :: mesh
  integer, intent(in) :: extra
  integer, intent(inout) :: status
  real(c_double) :: count
  count = 0
  if (status == HDGML_OK) status = c_hdgml_mesh_get(mesh%handle, c_text(name), count)
  call check_size(place, array, actual, int(count, wide) + extra, status)
end subroutine

subroutine check_pair(place, output_name, input_shape, output_shape, status)
  character(*), intent(in) :: place, output_name
  integer(wide), intent(in) :: input_shape(:), output_shape(:)
  integer, intent(out) :: status
  character(40) :: array
  integer :: i
  status = HDGML_OK
  do i = 1, size(input_shape)
    if (output_shape(i) == input_shape(i)) cycle
    array = output_name
    if (size(input_shape) > 1) write (array, '("dimension ", i0, " of ", a)') i, output_name
    call check_size(place, trim(array), output_shape(i), input_shape(i), status)
  end do
end subroutine

! The C API cannot see the type of an array, and would read past the end of a real one. An earlier failure stands.
subroutine check_matrix_numbers(place, matrix, field, status)
  character(*), intent(in) :: place
  type(hdgml_matrix), intent(in) :: matrix
  integer, intent(in) :: field
  integer, intent(inout) :: status
  real(c_double) :: is_complex
  is_complex = 0
  if (status /= HDGML_OK) return
  ! The C function refuses a bad handle under its own name.
  if (c_hdgml_matrix_get(matrix%handle, "complex"//c_null_char, is_complex) /= HDGML_OK) return
  if (is_complex > 0 .eqv. field == HDGML_COMPLEX) return
  if (is_complex > 0) then
    call hdgml_set_last_error(place, "the matrix is complex, but this call has real numbers")
  else
    call hdgml_set_last_error(place, "the matrix is real, but this call has complex numbers")
  end if
  status = HDGML_ERROR_ARGUMENT
end subroutine

subroutine check_flags(place, field, flags, status)
  character(*), intent(in) :: place
  integer, intent(in) :: field
  integer, intent(in), optional :: flags
  integer, intent(inout) :: status
  if (status /= HDGML_OK .or. iand(int(c_flags(field, flags)), HDGML_COMPLEX) == field) return
  call hdgml_set_last_error(place, "values is real, but the flags say HDGML_COMPLEX")
  status = HDGML_ERROR_ARGUMENT
end subroutine

subroutine widen(place, narrow, widened, status)
  character(*), intent(in) :: place
  integer(c_int32_t), intent(in) :: narrow(:)
  integer(wide), allocatable, intent(out) :: widened(:)
  integer, intent(out) :: status
  allocate (widened(size(narrow, kind=wide)), stat=status)
  if (status == 0) then
    widened(:) = narrow
  else
    call hdgml_set_last_error(place, "there is no memory for a 64-bit copy of the 32-bit index array")
    status = HDGML_ERROR_MEMORY
  end if
end subroutine

! Checks the size of an optional array and gives the address of a contiguous copy, or NULL if it is absent.
subroutine pack_optional(place, name, array, needed, copy, address, status)
  character(*), intent(in) :: place, name
  number_type, intent(in), optional :: array(:)
  integer(wide), intent(in) :: needed
  number_type, allocatable, target, intent(out) :: copy(:)
  type(c_ptr), intent(out) :: address
  integer, intent(inout) :: status
  address = c_null_ptr
  if (.not. present(array)) return
  call check_size(place, name, size(array, kind=wide), needed, status)
  if (status /= HDGML_OK .or. needed == 0) return
  allocate (copy(needed), source=array)
  address = c_loc(copy)
end subroutine
