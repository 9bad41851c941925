function hdgml_last_error() result(message)
  character(:), allocatable :: message
  call copy_c_text(c_hdgml_last_error(), message)
end function

subroutine hdgml_set_last_error(place, cause)
  character(*), intent(in) :: place, cause
  call c_hdgml_set_last_error(c_text(place), c_text(cause))
end subroutine

function hdgml_status_name(status) result(name)
  integer, intent(in) :: status
  character(:), allocatable :: name
  call copy_c_text(c_hdgml_status_name(int(status, c_int32_t)), name)
end function

function hdgml_version() result(version)
  character(:), allocatable :: version
  call copy_c_text(c_hdgml_version(), version)
end function

subroutine hdgml_HANDLE_get(HANDLE, name, value, status)
  type(hdgml_HANDLE), intent(in) :: HANDLE
  character(*), intent(in) :: name
  real(c_double), intent(inout) :: value
  integer, intent(out) :: status
  status = c_hdgml_HANDLE_get(HANDLE%handle, c_text(name), value)
end subroutine

subroutine hdgml_HANDLE_destroy(HANDLE)
  type(hdgml_HANDLE), intent(inout) :: HANDLE
  call c_hdgml_HANDLE_destroy(HANDLE%handle)
  HANDLE%handle = c_null_ptr
end subroutine
