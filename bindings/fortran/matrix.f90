! Checks the indices and the values (or blocks) of a compressed matrix against the entries that its offsets span.
subroutine check_compressed(place, index_name, n_indices, n_values, entries, status)
  character(*), intent(in) :: place, index_name
  integer(wide), intent(in) :: n_indices, n_values, entries
  integer, intent(out) :: status
  status = HDGML_OK
  call check_size(place, index_name, n_indices, entries, status, spare=.true.)
  call check_size(place, "the last dimension of values", n_values, entries, status, spare=.true.)
end subroutine

subroutine hdgml_mesh_create_from_csr(row_offsets, columns, values, mesh, status, flags)
  integer(index_kind), intent(in) :: row_offsets(:), columns(:)
  number_type, intent(in) :: values(:)
  type(hdgml_mesh), intent(inout) :: mesh
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  call check_compressed("hdgml_mesh_create_from_csr", "columns", size(columns, kind=wide), size(values, kind=wide), &
      span(row_offsets), status)
  call check_flags("hdgml_mesh_create_from_csr", number_field, flags, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_create_from_csr(size(row_offsets, kind=wide) - 1, row_offsets, columns, doubles(values), &
      c_flags(HDGML_ONE_BASED + number_field, flags), mesh%handle)
end subroutine

subroutine hdgml_matrix_create_csr(mesh, row_offsets, columns, values, matrix, status, flags)
  type(hdgml_mesh), intent(in) :: mesh
  integer(index_kind), intent(in) :: row_offsets(:), columns(:)
  number_type, intent(in) :: values(:)
  type(hdgml_matrix), intent(inout) :: matrix
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  call check_compressed("hdgml_matrix_create_csr", "columns", size(columns, kind=wide), size(values, kind=wide), &
      span(row_offsets), status)
  call check_flags("hdgml_matrix_create_csr", number_field, flags, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_matrix_create_csr(mesh%handle, size(row_offsets, kind=wide) - 1, row_offsets, columns, &
      doubles(values), c_flags(HDGML_ONE_BASED + number_field, flags), matrix%handle)
end subroutine

! With HDGML_BORROW. Only a contiguous pointer or target fits these arguments, so the compiler makes no copy of it.
subroutine hdgml_matrix_create_csr_borrowed(mesh, row_offsets, columns, values, matrix, status, flags)
  type(hdgml_mesh), intent(in) :: mesh
  integer(index_kind), pointer, contiguous, intent(in) :: row_offsets(:), columns(:)
  number_type, pointer, contiguous, intent(in) :: values(:)
  type(hdgml_matrix), intent(inout) :: matrix
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  character(*), parameter :: place = "hdgml_matrix_create_csr_borrowed"
  if (associated(row_offsets) .and. associated(columns) .and. associated(values)) then
    call check_compressed(place, "columns", size(columns, kind=wide), size(values, kind=wide), &
        span(row_offsets), status)
  else
    call hdgml_set_last_error(place, "row_offsets, columns or values is a pointer that is not associated")
    status = HDGML_ERROR_ARGUMENT
  end if
  call check_flags(place, number_field, flags, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_matrix_create_csr(mesh%handle, size(row_offsets, kind=wide) - 1, row_offsets, columns, &
      doubles(values), c_flags(HDGML_ONE_BASED + HDGML_BORROW + number_field, flags), matrix%handle)
end subroutine

! values(:, :, k) is block k.
subroutine hdgml_matrix_create_bsr(mesh, row_offsets, columns, values, matrix, status, flags)
  type(hdgml_mesh), intent(in) :: mesh
  integer(index_kind), intent(in) :: row_offsets(:), columns(:)
  number_type, intent(in) :: values(:, :, :)
  type(hdgml_matrix), intent(inout) :: matrix
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  character(*), parameter :: place = "hdgml_matrix_create_bsr"
  call check_compressed(place, "columns", size(columns, kind=wide), size(values, 3, wide), span(row_offsets), status)
  call check_size(place, "dimension 2 of values", size(values, 2, wide), size(values, 1, wide), status)
  call check_flags(place, number_field, flags, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_matrix_create_bsr(mesh%handle, size(row_offsets, kind=wide) - 1, size(values, 1, wide), &
      row_offsets, columns, doubles(values), &
      c_flags(HDGML_ONE_BASED + HDGML_COLUMN_MAJOR + number_field, flags), matrix%handle)
end subroutine

subroutine hdgml_matrix_create_coo(mesh, rows, columns, values, matrix, status, flags)
  type(hdgml_mesh), intent(in) :: mesh
  integer(index_kind), intent(in) :: rows(:), columns(:)
  number_type, intent(in) :: values(:)
  type(hdgml_matrix), intent(inout) :: matrix
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  real(c_double) :: n
  call hdgml_mesh_get(mesh, "unknowns", n, status)
  call check_size("hdgml_matrix_create_coo", "rows", size(rows, kind=wide), size(values, kind=wide), status)
  call check_size("hdgml_matrix_create_coo", "columns", size(columns, kind=wide), size(values, kind=wide), status)
  call check_flags("hdgml_matrix_create_coo", number_field, flags, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_matrix_create_coo(mesh%handle, int(n, wide), size(values, kind=wide), rows, columns, &
      doubles(values), c_flags(HDGML_ONE_BASED + number_field, flags), matrix%handle)
end subroutine

subroutine hdgml_matrix_create_elements(mesh, assembly, matrix, status)
  type(hdgml_mesh), intent(in) :: mesh
  type(hdgml_assembly), intent(in) :: assembly
  type(hdgml_matrix), intent(inout) :: matrix
  integer, intent(out) :: status
  status = c_hdgml_matrix_create_elements(mesh%handle, assembly%handle, matrix%handle)
end subroutine

subroutine hdgml_matrix_multiply(matrix, x, y, status)
  type(hdgml_matrix), intent(in) :: matrix
  number_type, intent(in) :: x(:)
  number_type, intent(inout) :: y(:)
  integer, intent(out) :: status
  call check_pair("hdgml_matrix_multiply", "y", shape(x, wide), shape(y, wide), status)
  call check_matrix_numbers("hdgml_matrix_multiply", matrix, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_matrix_share_refusal(matrix%handle, 0_c_int32_t)
  if (status /= HDGML_OK) return
  status = c_hdgml_matrix_multiply(matrix%handle, size(x, kind=wide), doubles(x), doubles(y))
end subroutine

! A complex x needs b beside it: optional arguments cannot tell the two types apart.
subroutine hdgml_matrix_dump(matrix, folder, status, options, b, x)
  type(hdgml_matrix), intent(in) :: matrix
  character(*), intent(in) :: folder
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  number_type, intent(in), optional_if_real :: b(:)
  number_type, intent(in), optional :: x(:)
  number_type, allocatable, target :: packed_b(:), packed_x(:)
  type(c_ptr) :: b_address, x_address
  real(c_double) :: n
  n = 0
  call hdgml_matrix_get(matrix, "unknowns", n, status)
  call pack_optional("hdgml_matrix_dump", "b", b, int(n, wide), packed_b, b_address, status)
  call pack_optional("hdgml_matrix_dump", "x", x, int(n, wide), packed_x, x_address, status)
  if (allocated(packed_b) .or. allocated(packed_x)) &
      call check_matrix_numbers("hdgml_matrix_dump", matrix, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_matrix_share_refusal(matrix%handle, 0_c_int32_t)
  if (status /= HDGML_OK) return
  status = c_hdgml_matrix_dump(matrix%handle, c_text(folder), c_text(options), int(n, wide), b_address, x_address)
end subroutine

subroutine hdgml_assembly_create(mesh, assembly, status)
  type(hdgml_mesh), intent(in) :: mesh
  type(hdgml_assembly), intent(inout) :: assembly
  integer, intent(out) :: status
  status = c_hdgml_assembly_create(mesh%handle, assembly%handle)
end subroutine

! values(i, j) goes to row map(i) and column map(j). An index of 0 skips its row and column.
subroutine hdgml_assembly_add(assembly, map, values, status, flags, signs)
  type(hdgml_assembly), intent(inout) :: assembly
  integer(index_kind), intent(in) :: map(:)
  number_type, intent(in) :: values(:, :)
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  real(c_double), intent(in), optional :: signs(:)
  character(*), parameter :: place = "hdgml_assembly_add"
  real(c_double), allocatable, target :: packed_signs(:)
  type(c_ptr) :: signs_address
  status = HDGML_OK
  call check_size(place, "dimension 1 of values", size(values, 1, wide), size(map, kind=wide), status)
  call check_size(place, "dimension 2 of values", size(values, 2, wide), size(map, kind=wide), status)
  call pack_optional(place, "signs", signs, size(map, kind=wide), packed_signs, signs_address, status)
  call check_flags(place, number_field, flags, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_assembly_add(assembly%handle, size(map, kind=wide), map, signs_address, doubles(values), &
      c_flags(HDGML_ONE_BASED + HDGML_COLUMN_MAJOR + number_field, flags))
end subroutine

subroutine hdgml_assembly_clear(assembly, status)
  type(hdgml_assembly), intent(inout) :: assembly
  integer, intent(out) :: status
  status = c_hdgml_assembly_clear(assembly%handle)
end subroutine
