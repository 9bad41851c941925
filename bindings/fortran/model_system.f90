subroutine get_dim(model, dim, status)
  type(hdgml_model), intent(in) :: model
  integer, intent(out) :: dim, status
  real(c_double) :: value
  value = 0
  call hdgml_model_get(model, "dim", value, status)
  dim = int(value)
end subroutine

subroutine hdgml_model_get_sizes(model, status, n, n_faces, n_cells, n_entries)
  type(hdgml_model), intent(in) :: model
  integer, intent(out) :: status
  integer, intent(inout), optional :: n, n_faces, n_cells, n_entries
  integer(wide) :: sizes(4)
  sizes = 0
  status = c_hdgml_model_get_sizes(model%handle, sizes(1), sizes(2), sizes(3), sizes(4))
  if (status /= HDGML_OK) return
  if (present(n)) n = int(sizes(1))
  if (present(n_faces)) n_faces = int(sizes(2))
  if (present(n_cells)) n_cells = int(sizes(3))
  if (present(n_entries)) n_entries = int(sizes(4))
end subroutine

subroutine hdgml_model_create_mesh(model, mesh, status)
  type(hdgml_model), intent(in) :: model
  type(hdgml_mesh), intent(inout) :: mesh
  integer, intent(out) :: status
  status = c_hdgml_model_create_mesh(model%handle, mesh%handle)
end subroutine

! Allocates b.
subroutine hdgml_model_get_rhs(model, b, status)
  type(hdgml_model), intent(in) :: model
  real(c_double), allocatable, intent(out) :: b(:)
  integer, intent(out) :: status
  integer :: n
  call hdgml_model_get_sizes(model, status, n)
  if (status /= HDGML_OK) return
  allocate (b(n))
  status = c_hdgml_model_get_rhs(model%handle, int(n, wide), b)
end subroutine

! Allocates points(dim, n).
subroutine hdgml_model_get_points(model, points, status)
  type(hdgml_model), intent(in) :: model
  real(c_double), allocatable, intent(out) :: points(:, :)
  integer, intent(out) :: status
  integer :: dim, n
  call get_dim(model, dim, status)
  if (status == HDGML_OK) call hdgml_model_get_sizes(model, status, n)
  if (status /= HDGML_OK) return
  allocate (points(dim, n))
  status = c_hdgml_model_get_points(model%handle, int(n, wide), points)
end subroutine

! Allocates the three arrays.
subroutine hdgml_model_get_csr(model, row_offsets, columns, values, status)
  type(hdgml_model), intent(in) :: model
  integer(index_kind), allocatable, intent(out) :: row_offsets(:), columns(:)
  real(c_double), allocatable, intent(out) :: values(:)
  integer, intent(out) :: status
  integer :: n, n_entries
  call hdgml_model_get_sizes(model, status, n, n_entries=n_entries)
  if (status /= HDGML_OK) return
  allocate (row_offsets(n + 1), columns(n_entries), values(n_entries))
  status = c_hdgml_model_get_csr(model%handle, int(n, wide), int(n_entries, wide), row_offsets, columns, values, &
      c_flags(HDGML_ONE_BASED))
end subroutine

! Allocates both arrays.
subroutine hdgml_model_get_cells(model, cell_offsets, cell_faces, status)
  type(hdgml_model), intent(in) :: model
  integer(index_kind), allocatable, intent(out) :: cell_offsets(:), cell_faces(:)
  integer, intent(out) :: status
  integer :: n_cells, n_faces
  call hdgml_model_get_sizes(model, status, n_faces=n_faces, n_cells=n_cells)
  if (status /= HDGML_OK) return
  allocate (cell_offsets(n_cells + 1), cell_faces(2*n_faces))
  status = c_hdgml_model_get_cells(model%handle, int(n_cells, wide), cell_offsets, cell_faces, c_flags(HDGML_ONE_BASED))
end subroutine
