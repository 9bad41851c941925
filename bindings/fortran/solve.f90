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
  number_type, intent(in) :: b(:)
  number_type, intent(inout) :: x(:)
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  integer, intent(inout), optional :: iterations
  real(c_double), intent(inout), optional :: residual
  procedure(hdgml_monitor), optional :: monitor
  type(monitor_context), target :: caller
  integer(c_int32_t) :: count
  real(c_double) :: reached
  call check_pair("hdgml_solve", "x", shape(b, wide), shape(x, wide), status)
  call check_precond_numbers("hdgml_solve", precond, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_precond_share_refusal(precond%handle)
  if (status /= HDGML_OK) return
  count = -1
  reached = 0
  if (present(monitor)) then
    caller%monitor => monitor
    status = c_hdgml_solve_monitored(precond%handle, c_text(options), size(b, kind=wide), doubles(b), &
        doubles(x), count, reached, c_funloc(forward_to_monitor), c_loc(caller))
  else
    status = c_hdgml_solve(precond%handle, c_text(options), size(b, kind=wide), doubles(b), doubles(x), &
        count, reached)
  end if
  call put_figures(count, reached, iterations, residual)
end subroutine

subroutine hdgml_solve_with(precond, matrix, b, x, status, options, iterations, residual)
  type(hdgml_precond), intent(in) :: precond
  type(hdgml_matrix), intent(in) :: matrix
  number_type, intent(in) :: b(:)
  number_type, intent(inout) :: x(:)
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  integer, intent(inout), optional :: iterations
  real(c_double), intent(inout), optional :: residual
  integer(c_int32_t) :: count
  real(c_double) :: reached
  call check_pair("hdgml_solve_with", "x", shape(b, wide), shape(x, wide), status)
  call check_precond_numbers("hdgml_solve_with", precond, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_precond_share_refusal(precond%handle)
  if (status /= HDGML_OK) return
  count = -1
  reached = 0
  status = c_hdgml_solve_with(precond%handle, matrix%handle, c_text(options), size(b, kind=wide), doubles(b), &
      doubles(x), count, reached)
  call put_figures(count, reached, iterations, residual)
end subroutine

! Each column is a vector.
subroutine hdgml_solve_many(precond, b, x, status, options, iterations, residual)
  type(hdgml_precond), intent(in) :: precond
  number_type, intent(in) :: b(:, :)
  number_type, intent(inout) :: x(:, :)
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  integer, intent(inout), optional :: iterations
  real(c_double), intent(inout), optional :: residual
  integer(c_int32_t) :: count
  real(c_double) :: reached
  status = HDGML_OK
  call check_size("hdgml_solve_many", "dimension 1 of x", size(x, 1, wide), size(b, 1, wide), status)
  call check_size("hdgml_solve_many", "dimension 2 of x", size(x, 2, wide), size(b, 2, wide), status)
  call check_precond_numbers("hdgml_solve_many", precond, number_field, status)
  if (status /= HDGML_OK) call c_hdgml_precond_share_refusal(precond%handle)
  if (status /= HDGML_OK) return
  count = -1
  reached = 0
  status = c_hdgml_solve_many(precond%handle, c_text(options), size(b, 1, wide), size(b, 2, wide), doubles(b), &
      doubles(x), count, reached)
  call put_figures(count, reached, iterations, residual)
end subroutine

! A refused call leaves the count negative, and both outputs as they were.
subroutine put_figures(count, reached, iterations, residual)
  integer(c_int32_t), intent(in) :: count
  real(c_double), intent(in) :: reached
  integer, intent(inout), optional :: iterations
  real(c_double), intent(inout), optional :: residual
  if (count < 0) return
  if (present(iterations)) iterations = count
  if (present(residual)) residual = reached
end subroutine
