subroutine hdgml_mesh_create(n_unknowns, face_offsets, face_unknowns, mesh, status)
  integer(index_kind), intent(in) :: n_unknowns, face_offsets(:), face_unknowns(:)
  type(hdgml_mesh), intent(inout) :: mesh
  integer, intent(out) :: status
  status = HDGML_OK
  call check_size("hdgml_mesh_create", "face_unknowns", size(face_unknowns, kind=wide), span(face_offsets), &
      status, spare=.true.)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_create(int(n_unknowns, wide), size(face_offsets, kind=wide) - 1, face_offsets, &
      face_unknowns, c_flags(HDGML_ONE_BASED), mesh%handle)
end subroutine

subroutine hdgml_mesh_create_blocked(n_faces, unknowns_per_face, mesh, status)
  integer(index_kind), intent(in) :: n_faces, unknowns_per_face
  type(hdgml_mesh), intent(inout) :: mesh
  integer, intent(out) :: status
  status = c_hdgml_mesh_create_blocked(int(n_faces, wide), int(unknowns_per_face, wide), mesh%handle)
end subroutine

subroutine hdgml_mesh_set_cells(mesh, cell_offsets, cell_faces, status)
  type(hdgml_mesh), intent(inout) :: mesh
  integer(index_kind), intent(in) :: cell_offsets(:), cell_faces(:)
  integer, intent(out) :: status
  status = HDGML_OK
  call check_size("hdgml_mesh_set_cells", "cell_faces", size(cell_faces, kind=wide), span(cell_offsets), &
      status, spare=.true.)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_set_cells(mesh%handle, size(cell_offsets, kind=wide) - 1, cell_offsets, cell_faces, &
      c_flags(HDGML_ONE_BASED))
end subroutine

! points(:, i) are the coordinates of unknown i.
subroutine hdgml_mesh_set_points(mesh, points, status)
  type(hdgml_mesh), intent(inout) :: mesh
  real(c_double), intent(in) :: points(:, :)
  integer, intent(out) :: status
  status = HDGML_OK
  call check_mesh_size("hdgml_mesh_set_points", "dimension 2 of points", size(points, 2, wide), &
      mesh, "unknowns", 0, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_set_points(mesh%handle, size(points, 1, c_int32_t), points)
end subroutine

! points(:, k) are the coordinates of point k. Each matrix lies in `matrices` column after column.
subroutine hdgml_mesh_set_modal_basis(mesh, point_offsets, points, matrix_starts, matrices, status)
  type(hdgml_mesh), intent(inout) :: mesh
  integer(index_kind), intent(in) :: point_offsets(:), matrix_starts(:)
  real(c_double), intent(in) :: points(:, :), matrices(:)
  integer, intent(out) :: status
  character(*), parameter :: place = "hdgml_mesh_set_modal_basis"
  status = HDGML_OK
  call check_mesh_size(place, "point_offsets", size(point_offsets, kind=wide), mesh, "faces", 1, status)
  call check_mesh_size(place, "matrix_starts", size(matrix_starts, kind=wide), mesh, "faces", 0, status)
  call check_size(place, "dimension 2 of points", size(points, 2, wide), span(point_offsets), status, spare=.true.)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_set_modal_basis(mesh%handle, size(points, 1, c_int32_t), point_offsets, points, &
      matrix_starts, size(matrices, kind=wide), matrices, &
      c_flags(HDGML_ONE_BASED + HDGML_COLUMN_MAJOR))
end subroutine

! Each column is a vector.
subroutine hdgml_mesh_set_smooth_vectors(mesh, vectors, status)
  type(hdgml_mesh), intent(inout) :: mesh
  real(c_double), intent(in) :: vectors(:, :)
  integer, intent(out) :: status
  status = HDGML_OK
  call check_mesh_size("hdgml_mesh_set_smooth_vectors", "dimension 1 of vectors", size(vectors, 1, wide), &
      mesh, "unknowns", 0, status)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_set_smooth_vectors(mesh%handle, size(vectors, 2, c_int32_t), vectors)
end subroutine

! Compressed rows: a row for each unknown, and n_coarse columns in runs of `components`.
subroutine hdgml_mesh_set_coarse_space(mesh, n_coarse, components, row_offsets, columns, values, status)
  type(hdgml_mesh), intent(inout) :: mesh
  integer(index_kind), intent(in) :: n_coarse, row_offsets(:), columns(:)
  integer, intent(in) :: components
  real(c_double), intent(in) :: values(:)
  integer, intent(out) :: status
  character(*), parameter :: place = "hdgml_mesh_set_coarse_space"
  status = HDGML_OK
  call check_mesh_size(place, "row_offsets", size(row_offsets, kind=wide), mesh, "unknowns", 1, status)
  call check_size(place, "columns", size(columns, kind=wide), span(row_offsets), status, spare=.true.)
  call check_size(place, "values", size(values, kind=wide), span(row_offsets), status, spare=.true.)
  if (status /= HDGML_OK) return
  status = c_hdgml_mesh_set_coarse_space(mesh%handle, int(n_coarse, wide), int(components, c_int32_t), &
      row_offsets, columns, values, c_flags(HDGML_ONE_BASED))
end subroutine

subroutine hdgml_mesh_set_components(mesh, count, status, flags)
  type(hdgml_mesh), intent(inout) :: mesh
  integer, intent(in) :: count
  integer, intent(out) :: status
  integer, intent(in), optional :: flags
  status = c_hdgml_mesh_set_components(mesh%handle, int(count, c_int32_t), c_flags(0, flags))
end subroutine

subroutine hdgml_mesh_set_free_unknowns(mesh, is_free, status)
  type(hdgml_mesh), intent(inout) :: mesh
  logical, intent(in) :: is_free(:)
  integer, intent(out) :: status
  integer(c_int32_t), allocatable :: mask(:)
  status = HDGML_OK
  call check_mesh_size("hdgml_mesh_set_free_unknowns", "is_free", size(is_free, kind=wide), &
      mesh, "unknowns", 0, status)
  if (status /= HDGML_OK) return
  allocate (mask(size(is_free, kind=wide)), source=0_c_int32_t)
  where (is_free) mask = 1
  status = c_hdgml_mesh_set_free_unknowns(mesh%handle, mask)
end subroutine
