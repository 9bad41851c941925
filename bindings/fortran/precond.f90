subroutine hdgml_hierarchy_create(matrix, hierarchy, status, options)
  type(hdgml_matrix), intent(in) :: matrix
  type(hdgml_hierarchy), intent(inout) :: hierarchy
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  status = c_hdgml_hierarchy_create(matrix%handle, c_text(options), hierarchy%handle)
end subroutine

function handle_or_null(hierarchy)
  type(hdgml_hierarchy), intent(in), optional :: hierarchy
  type(c_ptr) :: handle_or_null
  handle_or_null = c_null_ptr
  if (present(hierarchy)) handle_or_null = hierarchy%handle
end function

subroutine hdgml_precond_create(matrix, precond, status, options, hierarchy)
  type(hdgml_matrix), intent(in) :: matrix
  type(hdgml_precond), intent(inout) :: precond
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  type(hdgml_hierarchy), intent(in), optional :: hierarchy
  status = c_hdgml_precond_create(matrix%handle, handle_or_null(hierarchy), c_text(options), precond%handle)
end subroutine

subroutine hdgml_precond_estimate_bytes(matrix, bytes, status, options, hierarchy)
  type(hdgml_matrix), intent(in) :: matrix
  integer(c_int64_t), intent(inout) :: bytes
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  type(hdgml_hierarchy), intent(in), optional :: hierarchy
  status = c_hdgml_precond_estimate_bytes(matrix%handle, handle_or_null(hierarchy), c_text(options), bytes)
end subroutine

subroutine hdgml_precond_update(precond, matrix, status)
  type(hdgml_precond), intent(inout) :: precond
  type(hdgml_matrix), intent(in) :: matrix
  integer, intent(out) :: status
  status = c_hdgml_precond_update(precond%handle, matrix%handle)
end subroutine

subroutine hdgml_precond_apply(precond, r, z, status)
  type(hdgml_precond), intent(in) :: precond
  number_type, intent(in) :: r(:)
  number_type, intent(inout) :: z(:)
  integer, intent(out) :: status
  call check_pair("hdgml_precond_apply", "z", shape(r, wide), shape(z, wide), status)
  call check_precond_numbers("hdgml_precond_apply", precond, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_precond_share_refusal(precond%handle)
  if (status /= HDGML_OK) return
  status = c_hdgml_precond_apply(precond%handle, size(r, kind=wide), doubles(r), doubles(z))
end subroutine

! Each column is a vector.
subroutine hdgml_precond_apply_many(precond, r, z, status)
  type(hdgml_precond), intent(in) :: precond
  number_type, intent(in) :: r(:, :)
  number_type, intent(inout) :: z(:, :)
  integer, intent(out) :: status
  status = HDGML_OK
  call check_size("hdgml_precond_apply_many", "dimension 1 of z", size(z, 1, wide), size(r, 1, wide), status)
  call check_size("hdgml_precond_apply_many", "dimension 2 of z", size(z, 2, wide), size(r, 2, wide), status)
  call check_precond_numbers("hdgml_precond_apply_many", precond, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_precond_share_refusal(precond%handle)
  if (status /= HDGML_OK) return
  status = c_hdgml_precond_apply_many(precond%handle, size(r, 1, wide), size(r, 2, wide), doubles(r), doubles(z))
end subroutine

subroutine hdgml_precond_report(precond, report, status)
  type(hdgml_precond), intent(in) :: precond
  character(:), allocatable, intent(inout) :: report
  integer, intent(out) :: status
  character(kind=c_char), allocatable :: buffer(:)
  integer(wide) :: length
  length = 0
  allocate (buffer(1))
  status = c_hdgml_precond_report(precond%handle, buffer, 0_wide, length)
  if (status /= HDGML_OK) return
  deallocate (buffer)
  allocate (buffer(length + 1))
  status = c_hdgml_precond_report(precond%handle, buffer, size(buffer, kind=wide), length)
  if (status == HDGML_OK) call copy_characters(buffer(:length), report)
end subroutine
