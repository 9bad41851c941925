! The handle as an integer, which can stand in a COMMON block. hdgml_HANDLE(number) turns it back.
function HANDLE_to_integer(HANDLE) result(number)
  type(hdgml_HANDLE), intent(in) :: HANDLE
  integer(c_int64_t) :: number
  number = transfer(HANDLE%handle, 0_c_intptr_t)
end function

function HANDLE_from_integer(number) result(HANDLE)
  integer(c_int64_t), intent(in) :: number
  type(hdgml_HANDLE) :: HANDLE
  HANDLE%handle = transfer(int(number, c_intptr_t), c_null_ptr)
end function
