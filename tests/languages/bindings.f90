! Every way into the library from Fortran, on a small nonsymmetric system that is also held as a dense array.
! It is compiled with default integers of both sizes, so that both sides of each generic run.
module fixture
  use, intrinsic :: iso_fortran_env, only: dp => real64, error_unit
  use hdgml
  implicit none

  ! A chain of faces with two unknowns each.
  integer, parameter :: faces = 40, n = 2*faces
  real(dp) :: dense(n, n), probe(n)
  integer :: status, monitor_calls = 0

contains

  subroutine fill()
    integer :: i, j
    dense = 0
    do j = 1, n
      probe(j) = cos(real(j, dp))
      do i = 1, n
        if (coupled(i, j)) dense(i, j) = sin(real(3*i + j*j, dp)) + merge(7, 0, i == j)
      end do
    end do
  end subroutine

  elemental logical function coupled(i, j)
    integer, intent(in) :: i, j
    coupled = abs((i - 1)/2 - (j - 1)/2) <= 1
  end function

  subroutine expect(what, holds)
    character(*), intent(in) :: what
    logical, intent(in) :: holds
    if (holds) return
    write (error_unit, '("failed: ", a, " (last error: ", a, ")")') what, hdgml_last_error()
    error stop 1
  end subroutine

  subroutine succeeded(what)
    character(*), intent(in) :: what
    call expect(what, status == HDGML_OK)
  end subroutine

  subroutine refused(message, code)
    character(*), intent(in) :: message
    integer, intent(in), optional :: code
    if (present(code)) call expect(message, status == code)
    if (.not. present(code)) call expect(message, status == HDGML_ERROR_ARGUMENT)
    call expect(message, index(hdgml_last_error(), message) > 0)
  end subroutine

  subroutine same(what, got, wanted)
    character(*), intent(in) :: what
    real(dp), intent(in) :: got(:), wanted(:)
    call succeeded(what)
    call expect(what, norm2(got - wanted) <= 1e-6_dp*norm2(wanted))
  end subroutine

  subroutine holds_matrix(what, matrix, wanted)
    character(*), intent(in) :: what
    type(hdgml_matrix), intent(in) :: matrix
    real(dp), intent(in) :: wanted(:, :)
    real(dp) :: image(n)
    call succeeded(what)
    call hdgml_matrix_multiply(matrix, probe, image, status)
    call same(what, image, matmul(wanted, probe))
  end subroutine

  logical function stop_at_second(iteration, residual)
    integer, intent(in) :: iteration
    real(dp), intent(in) :: residual
    call expect("the monitor's arguments", iteration == monitor_calls .and. residual > 0 .and. residual < 1.001_dp)
    monitor_calls = monitor_calls + 1
    stop_at_second = iteration == 2
  end function

  ! u = x^2 + xy solves -div(K grad u) + div(beta u) = f with K = diag(2, 3) and beta = (1, 0), and order 2 holds it.
  recursive subroutine exact(x, values)
    real(dp), intent(in) :: x(:)
    real(dp), intent(inout) :: values(:)
    if (size(values) == 1) values = x(1)*sum(x)
    if (size(values) == 2) values = -[2*(2*x(1) + x(2)), 3*x(1)]
  end subroutine

  ! The source, the velocity or the tensor, told apart by their sizes.
  recursive subroutine coefficient(x, values)
    real(dp), intent(in) :: x(:)
    real(dp), intent(inout) :: values(:)
    if (size(values) == 1) values = 2*x(1) + x(2) - 4
    if (size(values) == 2) values = [1, 0]
    if (size(values) == 4) values = [2, 0, 0, 3]
  end subroutine

end module

program bindings
  use, intrinsic :: iso_c_binding, only: c_associated, c_int64_t
  use fixture
  implicit none

  type(hdgml_mesh) :: mesh
  type(hdgml_matrix) :: matrix
  integer, allocatable :: offsets(:), rows(:), columns(:)
  real(dp), allocatable :: values(:)
  character(16) :: version
  integer :: i, j

  call fill()
  allocate (offsets, source=[(1 + count([(coupled(1 + j/n, 1 + mod(j, n)), j = 0, i*n - 1)]), i = 0, n)])
  allocate (rows, source=pack([((i, j = 1, n), i = 1, n)], [((coupled(i, j), j = 1, n), i = 1, n)]))
  allocate (columns, source=pack([((j, j = 1, n), i = 1, n)], [((coupled(i, j), j = 1, n), i = 1, n)]))
  allocate (values, source=[(dense(rows(i), columns(i)), i = 1, size(rows))])

  write (version, '(i0, ".", i0, ".", i0)') HDGML_VERSION_MAJOR, HDGML_VERSION_MINOR, HDGML_VERSION_PATCH
  call expect("the version", hdgml_version() == version)
  call expect("no message yet", len(hdgml_last_error()) == 0)
  call expect("a status name", hdgml_status_name(HDGML_ERROR_SINGULAR) == "HDGML_ERROR_SINGULAR")

  call test_mesh()
  call test_sparse_forms()
  call test_blocks()
  call test_elements()
  call test_precond()
  call test_solve()
  call test_dump()
  call test_model()
  call test_coarse_space()
  call hdgml_matrix_destroy(matrix)
  call hdgml_mesh_destroy(mesh)
  call hdgml_mesh_destroy(mesh)
  call expect("a destroyed handle is reset", .not. c_associated(mesh%handle))
  deallocate (offsets, rows, columns, values)

contains

  subroutine test_mesh()
    real(dp) :: points(2, n), figure
    points(1, :) = [((real(i, dp), j = 1, 2), i = 1, faces)]
    points(2, :) = [((real(j, dp), j = 1, 2), i = 1, faces)]
    call hdgml_mesh_create(n, [(i, i = 1, n + 1, 2)], [(i, i = 1, n - 1)], mesh, status)
    call refused("hdgml_mesh_create: face_unknowns has 79 entries, but needs 80")
    call hdgml_mesh_create(n, [(i, i = 1, n + 1, 2)], [(i, i = 1, n)], mesh, status)
    call hdgml_mesh_get(mesh, "faces", figure, status)
    call same("the faces", [figure], [real(faces, dp)])

    call hdgml_mesh_set_cells(mesh, [1, 3], [1], status); call refused("cell_faces has 1 entries")
    call hdgml_mesh_set_cells(mesh, [(2*i - 1, i = 1, faces)], [(i, i + 1, i = 1, faces - 1)], status)
    call succeeded("cells")
    call hdgml_mesh_set_components(mesh, 3, status, HDGML_INTERLEAVED); call refused("face 1 has 2 unknowns")
    call hdgml_mesh_set_free_unknowns(mesh, [.true.], status); call refused("is_free has 1 entries, but needs 80")
    call hdgml_mesh_set_smooth_vectors(mesh, points, status); call refused("dimension 1 of vectors has 2")
    call hdgml_mesh_set_smooth_vectors(mesh, transpose(points), status); call succeeded("smooth vectors")
    call hdgml_mesh_set_points(mesh, transpose(points), status); call refused("dimension 2 of points has 2")
    call hdgml_mesh_set_points(mesh, points, status); call succeeded("points")
    associate (point_offsets => [(i, i = 1, n + 1, 2)], legendre => [0.5_dp, -0.5_dp, 0.5_dp, 0.5_dp])
      call hdgml_mesh_set_modal_basis(mesh, point_offsets, points, [1], legendre, status)
      call refused("matrix_starts has 1 entries, but needs 40")
      call hdgml_mesh_set_modal_basis(mesh, point_offsets, points(:, 2:), [(1, i = 1, faces)], legendre, status)
      call refused("dimension 2 of points has 79")
      call hdgml_mesh_set_modal_basis(mesh, point_offsets, points, [(1, i = 1, faces)], legendre, status)
      call succeeded("a modal basis")
    end associate
  end subroutine

  subroutine test_sparse_forms()
    call hdgml_matrix_create_csr(mesh, offsets, columns, values(2:), matrix, status); call refused("values has")
    call hdgml_matrix_create_csc(mesh, offsets, columns(2:), values, matrix, status); call refused("csc: rows has")
    call hdgml_matrix_create_coo(mesh, rows(2:), columns, values, matrix, status); call refused("rows has")
    call hdgml_matrix_create_csr(mesh, offsets(1:0), columns, values, matrix, status); call refused("n is -1")
    call hdgml_matrix_create_csr(mesh, offsets - 1, columns - 1, values, matrix, status); call refused("row_offsets")
    call expect("a refused call makes no handle", .not. c_associated(matrix%handle))

    call hdgml_matrix_create_csc(mesh, offsets, columns, values, matrix, status)
    call holds_matrix("csc", matrix, transpose(dense))
    call hdgml_matrix_update_csr(matrix, offsets, columns, values, status)
    call holds_matrix("a csr update", matrix, dense)
    call hdgml_matrix_destroy(matrix)
    call hdgml_matrix_create_csr(mesh, offsets, [columns, 0], [values, 0.0_dp], matrix, status)
    call holds_matrix("csr with room to spare", matrix, dense)
    call hdgml_matrix_update_coo(matrix, columns, rows, values, status)
    call holds_matrix("a coo update", matrix, transpose(dense))
    call hdgml_matrix_destroy(matrix)
    associate (upper => rows <= columns)
      call hdgml_matrix_create_coo(mesh, pack(rows, upper), pack(columns, upper), pack(values, upper), matrix, &
          status, HDGML_UPPER)
    end associate
    call holds_matrix("upper coo", matrix, reshape([((dense(min(i, j), max(i, j)), i = 1, n), j = 1, n)], [n, n]))
    call hdgml_matrix_update_csc(matrix, offsets, columns, values, status)
    call holds_matrix("a csc update", matrix, transpose(dense))
    call hdgml_matrix_destroy(matrix)
  end subroutine

  subroutine test_blocks()
    integer :: starts(faces + 1), neighbours(3*faces - 2), k
    real(dp) :: blocks(2, 2, 3*faces - 2)
    starts(1) = 1
    k = 0
    do i = 1, faces
      do j = max(i - 1, 1), min(i + 1, faces)
        k = k + 1
        neighbours(k) = j
        blocks(:, :, k) = dense(2*i - 1:2*i, 2*j - 1:2*j)
      end do
      starts(i + 1) = k + 1
    end do
    call hdgml_matrix_create_bsr(mesh, starts, neighbours, blocks(:, 1:1, :), matrix, status)
    call refused("dimension 2 of values has 1 entries, but needs 2")
    call hdgml_matrix_create_bsr(mesh, starts, neighbours, -blocks, matrix, status)
    call holds_matrix("bsr", matrix, -dense)
    call hdgml_matrix_update_bsr(matrix, starts, neighbours, blocks, status)
    call holds_matrix("a bsr update", matrix, dense)
  end subroutine

  subroutine test_elements()
    type(hdgml_assembly) :: assembly
    type(hdgml_matrix) :: summed
    real(dp) :: signs(n), flipped(n, n)
    integer :: map(n)
    map = [(i, i = 1, n)]
    signs = sign(1.0_dp, probe)
    flipped = dense*spread(signs, 1, n)*spread(signs, 2, n)
    call hdgml_assembly_create(mesh, assembly, status)
    call hdgml_assembly_add(assembly, map, dense(:, 2:), status); call refused("dimension 2 of values")
    call hdgml_assembly_add(assembly, map, dense, status, signs=signs(2:)); call refused("signs has 79")
    call hdgml_assembly_add(assembly, map(n:1:-1), dense(n:1:-1, n:1:-1), status, signs=signs(n:1:-1))
    call hdgml_matrix_create_elements(mesh, assembly, summed, status)
    call holds_matrix("elements from array sections", summed, flipped)
    call hdgml_assembly_clear(assembly, status)
    call hdgml_assembly_add(assembly, map*nint(signs), flipped, status, HDGML_SIGNED_MAP)
    call hdgml_matrix_update_elements(summed, assembly, status)
    call holds_matrix("an update from elements", summed, dense)
    call hdgml_assembly_destroy(assembly)
    call hdgml_matrix_destroy(summed)
  end subroutine

  subroutine test_precond()
    type(hdgml_hierarchy) :: hierarchy
    type(hdgml_precond) :: precond
    character(40), parameter :: padded = "method=nd precision=double"
    character(:), allocatable :: report
    real(dp) :: z(2, n), many(n, 2), figure
    integer(c_int64_t) :: bytes
    call hdgml_hierarchy_create(matrix, hierarchy, status, "partition=graph"); call succeeded("a hierarchy")
    call hdgml_precond_create(matrix, precond, status, "method=none"); call refused("method=none", HDGML_ERROR_OPTION)
    bytes = 0
    call hdgml_precond_estimate_bytes(matrix, bytes, status, padded); call expect("an estimate", bytes > 0)
    call hdgml_precond_create(matrix, precond, status, padded, hierarchy); call succeeded("a preconditioner")
    call hdgml_hierarchy_destroy(hierarchy)

    z = 0
    call hdgml_precond_apply(precond, probe, z(1, 2:), status); call refused("z has 79 entries, but needs 80")
    call hdgml_precond_apply(precond, matmul(dense, probe), z(1, :), status); call same("apply", z(1, :), probe)
    call hdgml_precond_apply_transpose(precond, matmul(probe, dense), z(2, :), status)
    call same("the transpose", z(2, :), probe)
    call hdgml_precond_initial_guess(precond, -matmul(dense, probe), z(1, :), status)
    call same("the initial guess", z(1, :), -probe)
    call hdgml_precond_apply_many(precond, many, z, status); call refused("dimension 1 of z")
    call hdgml_precond_apply_many(precond, matmul(dense, transpose(z)), many, status)
    call same("many vectors", [many], [-probe, probe])

    call hdgml_precond_get(precond, "faces  ", figure, status); call same("a figure", [figure], [real(faces, dp)])
    call hdgml_matrix_get(matrix, "unknowns", figure, status); call same("a figure", [figure], [real(n, dp)])
    call hdgml_precond_report(precond, report, status); call succeeded("the report")
    call expect("the report's text", index(report, "nd") > 0 .and. index(report, achar(0)) == 0)
    call hdgml_precond_destroy(precond)
    call hdgml_precond_update(precond, matrix, status); call refused("precond is NULL")
  end subroutine

  subroutine test_solve()
    type(hdgml_precond) :: precond
    real(dp) :: b(n), x(n), residual
    integer :: iterations
    b = matmul(dense, probe)
    x = 0
    iterations = -7
    call hdgml_precond_create(matrix, precond, status, "method=bj")
    call hdgml_solve(precond, b, x, status, "rtol=fine", iterations); call refused("rtol=fine", HDGML_ERROR_OPTION)
    call expect("a refused solve leaves its outputs", iterations == -7)
    call hdgml_solve(precond, b, x, status, iterations=iterations, residual=residual, monitor=stop_at_second)
    call expect("the monitor stops the solve", status == HDGML_STOPPED .and. iterations == 2 .and. monitor_calls == 3)
    call expect("the true residual", abs(residual - norm2(b - matmul(dense, x))/norm2(b)) < 1e-12_dp)
    call hdgml_solve(precond, b, x, status); call same("the solution", x, probe)
    call hdgml_precond_destroy(precond)
  end subroutine

  subroutine test_dump()
    character(4096) :: folder
    integer :: unit
    call get_command_argument(0, folder)
    folder = trim(folder)//".dump"
    call hdgml_matrix_dump(matrix, folder, status, x=probe(2:)); call refused("x has 79 entries")
    call hdgml_matrix_dump(matrix, folder, status, "method=nd", b=dense(1, :)); call succeeded("a dump")
    open (newunit=unit, file=trim(folder)//"/rhs.mtx", status="old", iostat=status); call succeeded("its rhs.mtx")
    close (unit, status="delete")
  end subroutine

  subroutine test_coarse_space()
    type(hdgml_mesh) :: small
    call hdgml_mesh_create_from_csr([1, 2, 3], [1, 2], [1.0_dp, 1.0_dp], small, status); call succeeded("a small mesh")
    call hdgml_mesh_set_coarse_space(small, 3, 1, [1, 2, 3], [1, 3], [1.0_dp], status); call refused("values has 1")
    call hdgml_mesh_set_coarse_space(small, 2, 1, [1, 2, 3], [1, 3], [1.0_dp, 1.0_dp], status)
    call refused("row 2 has column 3")
    call hdgml_mesh_set_coarse_space(small, 3, 1, [1, 2, 3], [1, 3], [1.0_dp, 1.0_dp], status)
    call succeeded("a coarse space")
    call hdgml_mesh_destroy(small)
  end subroutine

  subroutine solve_model(model)
    type(hdgml_model), intent(inout) :: model
    type(hdgml_mesh) :: own_mesh
    type(hdgml_matrix) :: given, rebuilt
    type(hdgml_precond) :: precond
    integer, allocatable :: starts(:), indices(:)
    real(dp), allocatable :: b(:), traces(:), entries(:), image(:)
    call succeeded("a model")
    call hdgml_model_get_rhs(model, b, status)
    allocate (traces(size(b)), image(size(b)), source=0.0_dp)
    call hdgml_model_create_mesh(model, own_mesh, status)
    call hdgml_model_get_cells(model, starts, indices, status)
    call hdgml_mesh_set_cells(own_mesh, starts, indices, status); call succeeded("the model's cells")
    call hdgml_model_get_csr(model, starts, indices, entries, status)
    call hdgml_matrix_create_csr(own_mesh, starts, indices, entries, rebuilt, status)
    call hdgml_precond_create(rebuilt, precond, status)
    call hdgml_solve(precond, b, traces, status, "rtol=1d-12")
    call hdgml_model_create_matrix(model, given, status)
    call hdgml_matrix_multiply(given, traces, image, status); call same("the model's matrix", image, b)
    call hdgml_model_recover(model, traces, status); call succeeded("recovery")
    call hdgml_precond_destroy(precond)
    call hdgml_matrix_destroy(given)
    call hdgml_matrix_destroy(rebuilt)
    call hdgml_mesh_destroy(own_mesh)
  end subroutine

  subroutine test_model()
    type(hdgml_model) :: model
    real(dp), allocatable :: points(:, :)
    real(dp) :: error, flux_error, u(1), flux(2, 1)
    integer :: n_faces
    call hdgml_model_create(7, 1.0_dp, 4, 2, model, status); call refused("7")
    call hdgml_model_create(2, 1.0_dp, 4, 2, model, status, diffusion=coefficient, tensor=.true., &
        velocity=coefficient, source=coefficient, boundary_values=exact)
    call solve_model(model)
    call hdgml_model_get_sizes(model, status, n_faces=n_faces); call expect("the model's faces", n_faces == 24)
    call hdgml_model_get_points(model, points, status); call expect("its points", all(shape(points) == [2, 72]))
    call hdgml_model_l2_error(model, error, status, exact); call succeeded("the error")
    call hdgml_model_flux_l2_error(model, exact, flux_error, status); call succeeded("the flux's error")
    call expect("a quadratic is reproduced", error < 1e-9_dp .and. flux_error < 1e-9_dp)
    call hdgml_model_evaluate(model, points, u, status); call refused("u has 1 entries, but needs 72")
    call hdgml_model_evaluate(model, reshape([0.3_dp, 0.6_dp], [2, 1]), u, status, flux)
    call same("values at a point", [u, flux], [0.27_dp, -2.4_dp, -0.9_dp])
    call hdgml_model_destroy(model)

    call hdgml_model_create_example("I", 0.0_dp, 2, 8, 3, model, status, "basis=legendre")
    call solve_model(model)
    call hdgml_model_l2_error(model, error, status)
    call expect("example I", status == HDGML_OK .and. error > 0 .and. error < 1e-4_dp)
    call hdgml_model_destroy(model)
  end subroutine

end program
