! A callback may be entered by several threads at once, which Fortran allows only if it is recursive.
recursive subroutine evaluate_field(caller, x, values)
  type(field_context), intent(in) :: caller
  real(c_double), intent(in) :: x(*)
  real(c_double), intent(inout) :: values(*)
  call caller%field(x(:caller%dim), values(:caller%components))
end subroutine

recursive subroutine forward_to_exact(x, values, context) bind(c,name="")
  real(c_double), intent(in) :: x(*)
  real(c_double), intent(inout) :: values(*)
  type(c_ptr), value :: context
  type(field_context), pointer :: caller
  call c_f_pointer(context, caller)
  call evaluate_field(caller, x, values)
end subroutine

recursive subroutine forward_to_source(x, values, context) bind(c,name="")
  type(c_ptr), value :: context
  real(c_double), intent(in) :: x(*)
  real(c_double), intent(inout) :: values(*)
  type(model_context), pointer :: fields
  call c_f_pointer(context, fields)
  call evaluate_field(fields%source, x, values)
end subroutine

! Fills `caller`, and gives the address for C: that of `forward`, or NULL if there is no field.
subroutine connect_field(field, dim, components, forward, caller, address)
  procedure(hdgml_field), optional :: field
  integer, intent(in) :: dim, components
  type(c_funptr), value :: forward
  type(field_context), intent(out) :: caller
  type(c_funptr), intent(out) :: address
  address = c_null_funptr
  if (.not. present(field)) return
  caller%field => field
  caller%dim = dim
  caller%components = components
  address = forward
end subroutine

! The model keeps the procedures, so an internal one must outlive it. With `tensor`, `diffusion` sets dim * dim values.
subroutine hdgml_model_create(dim, length, cells_per_side, order, model, status, options, &
    diffusion, velocity, source, boundary_values, tensor)
  integer, intent(in) :: dim, cells_per_side, order
  real(c_double), intent(in) :: length
  type(hdgml_model), intent(inout) :: model
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  procedure(hdgml_field), optional :: diffusion, velocity, source, boundary_values
  logical, intent(in), optional :: tensor
  type(model_context), pointer :: fields
  type(c_funptr) :: k, beta, f, g
  character(:), allocatable :: words
  logical :: is_tensor
  is_tensor = .false.
  if (present(tensor)) is_tensor = tensor
  words = " diffusion="//merge("tensor", "scalar", is_tensor)
  if (present(options)) words = trim(options)//words
  allocate (fields)
  call connect_field(diffusion, dim, merge(dim*dim, 1, is_tensor), c_funloc(forward_to_diffusion), fields%diffusion, k)
  call connect_field(velocity, dim, dim, c_funloc(forward_to_velocity), fields%velocity, beta)
  call connect_field(source, dim, 1, c_funloc(forward_to_source), fields%source, f)
  call connect_field(boundary_values, dim, 1, c_funloc(forward_to_boundary_values), fields%boundary_values, g)
  status = c_hdgml_model_create(int(dim, c_int32_t), length, int(cells_per_side, c_int32_t), int(order, c_int32_t), &
      k, beta, f, g, c_loc(fields), c_text(words), model%handle)
  if (status == HDGML_OK) model%context => fields
  if (status /= HDGML_OK) deallocate (fields)
end subroutine

subroutine hdgml_model_create_example(name, parameter, dim, cells_per_side, order, model, status, options)
  character(*), intent(in) :: name
  real(c_double), intent(in) :: parameter
  integer, intent(in) :: dim, cells_per_side, order
  type(hdgml_model), intent(inout) :: model
  integer, intent(out) :: status
  character(*), intent(in), optional :: options
  status = c_hdgml_model_create_example(c_text(name), parameter, int(dim, c_int32_t), &
      int(cells_per_side, c_int32_t), int(order, c_int32_t), c_text(options), model%handle)
  if (status == HDGML_OK) nullify (model%context)
end subroutine

subroutine hdgml_model_destroy(model)
  type(hdgml_model), intent(inout) :: model
  call c_hdgml_model_destroy(model%handle)
  model%handle = c_null_ptr
  if (associated(model%context)) deallocate (model%context)
end subroutine

subroutine hdgml_model_recover(model, traces, status)
  type(hdgml_model), intent(inout) :: model
  real(c_double), intent(in) :: traces(:)
  integer, intent(out) :: status
  status = c_hdgml_model_recover(model%handle, size(traces, kind=wide), traces)
end subroutine

! points(:, k) gives u(k) and flux(:, k).
subroutine hdgml_model_evaluate(model, points, u, status, flux)
  type(hdgml_model), intent(in) :: model
  real(c_double), intent(in) :: points(:, :)
  real(c_double), intent(inout) :: u(:)
  integer, intent(out) :: status
  real(c_double), intent(inout), optional :: flux(:, :)
  character(*), parameter :: place = "hdgml_model_evaluate"
  real(c_double), allocatable :: unwanted(:, :)
  integer :: dim
  call get_dim(model, dim, status)
  call check_size(place, "dimension 1 of points", size(points, 1, wide), int(dim, wide), status)
  call check_size(place, "u", size(u, kind=wide), size(points, 2, wide), status)
  if (present(flux)) then
    call check_size(place, "dimension 1 of flux", size(flux, 1, wide), size(points, 1, wide), status)
    call check_size(place, "dimension 2 of flux", size(flux, 2, wide), size(points, 2, wide), status)
    if (status == HDGML_OK) status = c_hdgml_model_evaluate(model%handle, size(u, kind=wide), points, u, flux)
  else if (status == HDGML_OK) then
    allocate (unwanted, mold=points)
    status = c_hdgml_model_evaluate(model%handle, size(u, kind=wide), points, u, unwanted)
  end if
end subroutine

subroutine hdgml_model_l2_error(model, error, status, exact)
  type(hdgml_model), intent(in) :: model
  real(c_double), intent(inout) :: error
  integer, intent(out) :: status
  procedure(hdgml_field), optional :: exact
  type(field_context), target :: caller
  type(c_funptr) :: address
  integer :: dim
  call get_dim(model, dim, status)
  call connect_field(exact, dim, 1, c_funloc(forward_to_exact), caller, address)
  if (status == HDGML_OK) status = c_hdgml_model_l2_error(model%handle, address, c_loc(caller), error)
end subroutine

subroutine hdgml_model_flux_l2_error(model, exact, error, status)
  type(hdgml_model), intent(in) :: model
  procedure(hdgml_field) :: exact
  real(c_double), intent(inout) :: error
  integer, intent(out) :: status
  type(field_context), target :: caller
  call get_dim(model, caller%dim, status)
  if (status /= HDGML_OK) return
  caller%field => exact
  caller%components = caller%dim
  status = c_hdgml_model_flux_l2_error(model%handle, c_funloc(forward_to_exact), c_loc(caller), error)
end subroutine
