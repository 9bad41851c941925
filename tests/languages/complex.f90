! Complex numbers from Fortran against a dense solve, and the calls that lag, refresh and borrow in both kinds of number.
program complex_numbers
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64, error_unit
  use hdgml
  implicit none

  ! A chain of faces with two unknowns each.
  integer, parameter :: faces = 20, n = 2*faces
  character(*), parameter :: direct = "method=nd precision=double"
  complex(dp) :: dense(n, n), loads(n, 9), b(n)
  logical :: is_coupled(n, n)
  integer, allocatable, target :: offsets(:), rows(:), columns(:)
  complex(dp), allocatable, target :: values(:)
  type(hdgml_mesh) :: mesh
  type(hdgml_matrix) :: matrix, other
  type(hdgml_precond) :: precond
  integer :: status, i, j

  do j = 1, n
    do i = 1, n
      is_coupled(i, j) = abs((i - 1)/2 - (j - 1)/2) <= 1
      dense(i, j) = cmplx(sin(real(3*i + j*j, dp)) + merge(7, 0, i == j), cos(real(i*i + 5*j, dp)), dp)
    end do
  end do
  where (.not. is_coupled) dense = 0
  loads = reshape([(cmplx(cos(real(i, dp)), sqrt(real(i, dp)), dp), i = 1, size(loads))], shape(loads))
  b = loads(:, 1)
  allocate (offsets, source=[(1 + count(is_coupled(:, :i)), i = 0, n)])
  allocate (rows, source=pack(spread([(i, i = 1, n)], 1, n), is_coupled))
  allocate (columns, source=pack(spread([(i, i = 1, n)], 2, n), is_coupled))
  allocate (values, source=pack(transpose(dense), is_coupled))
  call hdgml_mesh_create_blocked(faces, 2, mesh, status)

  call test_sparse_forms()
  call test_blocks_and_elements()
  call test_applications()
  call test_complex_solves()
  call test_real_solves()
  call test_borrowing()
  call test_refusals()
  call test_dump()
  call hdgml_mesh_destroy(mesh)
  deallocate (offsets, rows, columns, values)

contains

  subroutine expect(what, holds)
    character(*), intent(in) :: what
    logical, intent(in) :: holds
    if (holds) return
    write (error_unit, '("failed: ", a, " (last error: ", a, ")")') what, hdgml_last_error()
    error stop 1
  end subroutine

  subroutine refused(message)
    character(*), intent(in) :: message
    call expect(message, status == HDGML_ERROR_ARGUMENT)
    call expect(message, index(hdgml_last_error(), message) > 0)
  end subroutine

  ! Gauss-Jordan elimination. The diagonal dominates.
  function dense_solve(a, rhs) result(x)
    complex(dp), intent(in) :: a(n, n), rhs(n)
    complex(dp) :: x(n), both(n, n + 1)
    integer :: pivot, row
    both = reshape([a, rhs], shape(both))
    do pivot = 1, n
      both(pivot, :) = both(pivot, :)/both(pivot, pivot)
      do row = 1, n
        if (row /= pivot) both(row, :) = both(row, :) - both(row, pivot)*both(pivot, :)
      end do
    end do
    x = both(:, n + 1)
  end function

  subroutine solves(what, x, a, rhs)
    character(*), intent(in) :: what
    complex(dp), intent(in) :: x(n), a(n, n), rhs(n)
    call expect(what, status == HDGML_OK)
    call expect(what, all(abs(x - dense_solve(a, rhs)) < 1e-10_dp))
  end subroutine

  subroutine holds_matrix(what, wanted)
    character(*), intent(in) :: what
    complex(dp), intent(in) :: wanted(n, n)
    type(hdgml_precond) :: own
    complex(dp) :: x(n), image(n)
    call expect(what, status == HDGML_OK)
    x = 0
    call hdgml_precond_create(matrix, own, status, direct)
    call hdgml_solve(own, b, x, status, "rtol=1e-13"); call solves(what, x, wanted, b)
    call hdgml_matrix_multiply(matrix, x, image, status); call expect(what, all(abs(image - b) < 1e-10_dp))
    call hdgml_precond_destroy(own)
  end subroutine

  subroutine destroy_all()
    call hdgml_precond_destroy(precond)
    call hdgml_matrix_destroy(matrix)
    call hdgml_matrix_destroy(other)
  end subroutine

  subroutine test_sparse_forms()
    complex(dp) :: whole(n, n), strided(2, size(values))
    logical :: is_upper(size(rows))
    call hdgml_matrix_create_csr(mesh, offsets, columns, values, matrix, status); call holds_matrix("csr", dense)
    call hdgml_matrix_update_csc(matrix, int(offsets, int64), columns, values, status)
    call holds_matrix("csc in mixed widths", transpose(dense))
    strided(1, :) = values
    call hdgml_matrix_update_csr(matrix, offsets, columns, strided(1, :), status); call holds_matrix("a section", dense)
    call hdgml_matrix_update_coo(matrix, int(columns, int64), int(rows, int64), values, status)
    call holds_matrix("coo in 64 bits", transpose(dense))
    call hdgml_matrix_update_csr(matrix, offsets, columns, values(2:), status); call refused("values has")
    call destroy_all()
    call hdgml_matrix_create_csc(mesh, offsets, columns, values, matrix, status)
    call holds_matrix("csc", transpose(dense))
    call destroy_all()

    is_upper = rows <= columns
    whole = dense + conjg(transpose(dense))
    call hdgml_matrix_create_coo(mesh, pack(rows, is_upper), pack(columns, is_upper), &
        pack(pack(transpose(whole), is_coupled), is_upper), matrix, status, HDGML_UPPER + HDGML_HERMITIAN)
    call holds_matrix("a Hermitian triangle", whole)
    call destroy_all()
  end subroutine

  subroutine test_blocks_and_elements()
    type(hdgml_assembly) :: assembly
    call hdgml_matrix_create_bsr(mesh, [1, 2], [1], reshape(dense, [n, n, 1]), matrix, status)
    call holds_matrix("bsr", dense)
    call hdgml_matrix_update_bsr(matrix, [1, 2], [1], reshape(conjg(dense), [n, n, 1]), status)
    call holds_matrix("new blocks", conjg(dense))
    call destroy_all()

    call hdgml_assembly_create(mesh, assembly, status)
    call hdgml_assembly_add(assembly, [(i, i = 1, n)], dense, status, signs=[(-1.0_dp, i = 1, n)])
    call hdgml_assembly_add(assembly, [(i, i = 1, n)], real(dense), status); call refused("those before it are complex")
    call hdgml_matrix_create_elements(mesh, assembly, matrix, status); call holds_matrix("elements", dense)
    call hdgml_assembly_add(assembly, [(int(i, int64), i = 1, n)], transpose(dense), status)
    call hdgml_matrix_update_elements(matrix, assembly, status)
    call holds_matrix("more elements", dense + transpose(dense))
    call hdgml_assembly_destroy(assembly)
    call destroy_all()
  end subroutine

  subroutine test_applications()
    complex(dp) :: z(2, n), by_faces(2, faces), many(n, 9)
    call hdgml_matrix_create_csr(mesh, offsets, columns, values, matrix, status)
    call hdgml_precond_create(matrix, precond, status, direct)
    call hdgml_precond_apply(precond, b, z(1, :), status); call solves("apply", z(1, :), dense, b)
    call hdgml_precond_apply_transpose(precond, b, z(2, :), status)
    call solves("the transpose", z(2, :), transpose(dense), b)
    call hdgml_precond_apply_adjoint(precond, reshape(b, [2, faces]), by_faces, status)
    call solves("the adjoint", by_faces, conjg(transpose(dense)), b)
    call hdgml_precond_initial_guess(precond, b, z(2, :), status); call solves("the guess", z(2, :), dense, b)
    call hdgml_precond_apply_many(precond, loads, many, status); call solves("many", many(:, 9), dense, loads(:, 9))
    call destroy_all()
  end subroutine

  subroutine test_complex_solves()
    complex(dp) :: x(n), many(n, 9)
    integer :: iterations
    call hdgml_matrix_create_csr(mesh, offsets, columns, values, matrix, status)
    call hdgml_matrix_create_csc(mesh, offsets, columns, values, other, status)
    call hdgml_precond_create(matrix, precond, status, direct)
    many = 0
    call hdgml_solve_many(precond, loads, many, status, "rtol=1e-13")
    do j = 1, 9
      call solves("many solves", many(:, j), dense, loads(:, j))
    end do
    call hdgml_solve_many(precond, loads, many(:, 2:), status); call refused("dimension 2 of x has 8 entries")
    x = 0
    call hdgml_solve_with(precond, other, b, x, status, "max_iterations=2", iterations)
    call expect("a lagging solve is cut short", status == HDGML_NOT_CONVERGED .and. iterations == 2)
    call hdgml_solve_with(precond, other, b, x, status, "rtol=1e-13"); call solves("lagging", x, transpose(dense), b)
    call hdgml_precond_refresh(precond, other, status)
    call hdgml_precond_apply(precond, loads(:, 2), x, status); call solves("refreshed", x, transpose(dense), loads(:, 2))
    call destroy_all()
  end subroutine

  subroutine test_real_solves()
    real(dp) :: x(n), many(n, 9)
    complex(dp) :: a(n, n), rhs(n)
    a = real(dense)
    rhs = real(loads(:, 9))
    call hdgml_matrix_create_csr(mesh, offsets, columns, real(values), matrix, status)
    call hdgml_matrix_create_csc(mesh, offsets, columns, real(values), other, status)
    call hdgml_precond_create(matrix, precond, status, direct)
    many = 0
    call hdgml_solve_many(precond, real(loads), many, status, "rtol=1e-13")
    call solves("many real solves", cmplx(many(:, 9), kind=dp), a, rhs)
    x = 0
    call hdgml_solve_with(precond, other, real(rhs), x, status, "rtol=1e-13")
    call solves("real lagging", cmplx(x, kind=dp), transpose(a), rhs)
    call hdgml_precond_refresh(precond, other, status)
    call hdgml_precond_apply_adjoint(precond, real(rhs), x, status)
    call solves("the real adjoint", cmplx(x, kind=dp), a, rhs)
    call destroy_all()
  end subroutine

  integer function bytes()
    real(dp) :: figure
    call expect("the call before the bytes", status == HDGML_OK)
    call hdgml_matrix_get(matrix, "bytes", figure, status)
    bytes = nint(figure)
  end function

  ! The bytes of the matrix show whether it holds a copy.
  subroutine test_borrowing()
    real(dp), target :: reals(size(values))
    complex(dp), pointer, contiguous :: nothing(:)
    integer :: copied
    call hdgml_matrix_create_csr(mesh, offsets, columns, values, matrix, status)
    copied = bytes()
    call hdgml_matrix_update_csr(matrix, offsets, columns, 2*values, status, HDGML_BORROW)
    call expect("an expression is copied", bytes() == copied)
    call holds_matrix("an expression", 2*dense)
    call hdgml_matrix_update_csr_borrowed(matrix, offsets, columns, values(:size(columns)), status)
    call expect("a target is borrowed", bytes() == copied - 16*size(values))
    call holds_matrix("borrowed values", dense)
    nothing => null()
    call hdgml_matrix_update_csr_borrowed(matrix, offsets, columns, nothing, status); call refused("not associated")
    call destroy_all()

    reals = real(values)
    call hdgml_matrix_create_csr_borrowed(mesh, offsets, columns, reals, matrix, status)
    copied = bytes() + 8*size(reals)
    call hdgml_matrix_update_csr(matrix, offsets, columns, reals, status)
    call expect("real values were borrowed", bytes() == copied)
    call destroy_all()
  end subroutine

  subroutine test_refusals()
    character(*), parameter :: too_real = ": the matrix is complex, but this call has real numbers"
    character(*), parameter :: too_complex = ": the matrix is real, but this call has complex numbers"
    real(dp) :: u(n, 1)
    complex(dp) :: z(n, 1)
    u = 0
    z = 0
    call hdgml_matrix_create_csr(mesh, offsets, columns, real(values), other, status, HDGML_COMPLEX)
    call refused("values is real, but the flags say HDGML_COMPLEX")
    call hdgml_matrix_create_csr(mesh, offsets, columns, values, matrix, status)
    call hdgml_matrix_create_csr(mesh, offsets, columns, real(values), other, status)
    call hdgml_matrix_update_csr(matrix, offsets, columns, real(values), status); call refused("update_csr"//too_real)
    call hdgml_matrix_update_coo(other, rows, columns, values, status); call refused("update_coo"//too_complex)
    call hdgml_matrix_multiply(matrix, real(b), u(:, 1), status); call refused("multiply"//too_real)
    call hdgml_matrix_dump(matrix, "unwritten", status, x=real(b)); call refused("dump"//too_real)
    call hdgml_precond_create(matrix, precond, status)
    call hdgml_precond_apply(precond, real(b), u(:, 1), status); call refused("apply"//too_real)
    call hdgml_precond_apply_many(precond, real(loads(:, :1)), u, status); call refused("apply_many"//too_real)
    call hdgml_solve(precond, real(b), u(:, 1), status); call refused("solve"//too_real)
    call hdgml_precond_destroy(precond)
    call hdgml_precond_create(other, precond, status)
    call hdgml_solve_with(precond, matrix, b, z(:, 1), status); call refused("solve_with"//too_complex)
    call hdgml_solve_many(precond, loads(:, :1), z, status); call refused("solve_many"//too_complex)
    call expect("the outputs are untouched", .not. any(abs(u) > 0 .or. abs(z) > 0))
    status = HDGML_OK
    call holds_matrix("the matrix is untouched", dense)
    call destroy_all()
  end subroutine

  subroutine test_dump()
    character(400) :: path
    real(dp) :: parts(2, n)
    integer :: unit
    call get_command_argument(0, path)
    call hdgml_matrix_create_csr(mesh, offsets, columns, values, matrix, status)
    call hdgml_matrix_dump(matrix, trim(path)//".dump", status); call expect("a bare dump", status == HDGML_OK)
    call hdgml_matrix_dump(matrix, trim(path)//".dump", status, b=b, x=loads(:, 2))
    open (newunit=unit, file=trim(path)//".dump/guess.mtx", status="old")
    read (unit, '(/)')
    read (unit, *) parts
    close (unit, status="delete")
    call expect("the dumped guess", all(abs(cmplx(parts(1, :), parts(2, :), dp) - loads(:, 2)) < tiny(1.0_dp)))
    call destroy_all()
  end subroutine

end program
