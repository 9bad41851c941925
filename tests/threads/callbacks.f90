! The module's callbacks are entered twice at once: by nesting, which is certain, and by threads. With
! -fcheck=recursion, one that is not recursive stops the program.
module fields
  use, intrinsic :: iso_c_binding, only: dp => c_double
  use hdgml
  implicit none
  type(hdgml_model) :: inner
  real(dp), allocatable :: inner_traces(:)
contains
  recursive subroutine one(x, values)
    real(dp), intent(in) :: x(:)
    real(dp), intent(inout) :: values(:)
    values = size(x) - 1
  end subroutine

  ! The same value, after a pass through all the callbacks of the inner model.
  recursive subroutine nested(x, values)
    real(dp), intent(in) :: x(:)
    real(dp), intent(inout) :: values(:)
    integer :: status
    call hdgml_model_recover(inner, inner_traces, status)
    if (status /= HDGML_OK) error stop "the inner model failed"
    call one(x, values)
  end subroutine

  subroutine create(field, cells_per_side, options, model, rhs)
    procedure(hdgml_field) :: field
    integer, intent(in) :: cells_per_side
    character(*), intent(in) :: options
    type(hdgml_model), intent(inout) :: model
    real(dp), allocatable, intent(inout) :: rhs(:)
    integer :: status
    call hdgml_model_create(2, 1.0_dp, cells_per_side, 1, model, status, options, field, field, field, field)
    if (status == HDGML_OK) call hdgml_model_get_rhs(model, rhs, status)
    if (status /= HDGML_OK) error stop "a model failed"
  end subroutine
end module

program callbacks
  use fields
  implicit none
  type(hdgml_model) :: models(3)
  real(dp), allocatable :: rhs(:), threaded_rhs(:)
  integer :: k

  call create(one, 2, "", inner, inner_traces)
  call create(nested, 2, "", models(1), rhs)
  if (any(abs(rhs - inner_traces) > 0)) error stop "nesting changes the right-hand side"
  call create(one, 64, "", models(2), rhs)
  call create(one, 64, "threads=2", models(3), threaded_rhs)
  if (any(abs(rhs - threaded_rhs) > 0)) error stop "threads change the right-hand side"
  do k = 1, size(models)
    call hdgml_model_destroy(models(k))
  end do
  call hdgml_model_destroy(inner)
  print "(a)", "callbacks: passed"
end program
