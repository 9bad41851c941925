recursive function forward_to_monitor(iteration, residual, context) result(halt) bind(c,name="")
  integer(c_int32_t), value :: iteration
  real(c_double), value :: residual
  type(c_ptr), value :: context
  integer(c_int32_t) :: halt
  type(monitor_context), pointer :: caller
  call c_f_pointer(context, caller)
  halt = 0
  if (caller%monitor(int(iteration), residual)) halt = 1
end function

! With a monitor this is hdgml_solve_monitored.
subroutine hdgml_solve(precond, b, x, status, options, iterations, residual, monitor)
  type(hdgml_precond), intent(in) :: precond
  real(c_double), intent(in) :: b(:)
  real(c_double), intent(inout) :: x(:)
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  integer, intent(inout), optional :: iterations
  real(c_double), intent(inout), optional :: residual
  procedure(hdgml_monitor), optional :: monitor
  type(monitor_context), target :: caller
  integer(c_int32_t) :: count
  real(c_double) :: reached
  call check_pair("hdgml_solve", "x", shape(b, wide), shape(x, wide), status)
  if (status /= HDGML_OK) call c_hdgml_precond_share_refusal(precond%handle)
  if (status /= HDGML_OK) return
  count = -1
  reached = 0
  if (present(monitor)) then
    caller%monitor => monitor
    status = c_hdgml_solve_monitored(precond%handle, c_text(options), size(b, kind=wide), b, x, count, reached, &
        c_funloc(forward_to_monitor), c_loc(caller))
  else
    status = c_hdgml_solve(precond%handle, c_text(options), size(b, kind=wide), b, x, count, reached)
  end if
  ! A refused call leaves both as they were.
  if (count < 0) return
  if (present(iterations)) iterations = count
  if (present(residual)) residual = reached
end subroutine
