! The module hdgml_mpi on two or more ranks, with the integer communicators of `use mpi`. Each rank has one cell of a
! chain, or the row of its first face.
program bindings
  use, intrinsic :: iso_fortran_env, only: error_unit, int64, real64
  use mpi
  use hdgml_mpi
  implicit none

  type(hdgml_mesh) :: mesh, one
  type(hdgml_matrix) :: part, matrix
  type(hdgml_precond) :: precond
  integer(int64) :: numbers(2)
  real(real64) :: b(2), x(2)
  complex(real64) :: z(1) = 0
  integer :: rank, ranks, two_but_one, status, ignored

  call MPI_Init(ignored)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, ignored)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, ignored)
  two_but_one = merge(1, 2, rank == 1)
  numbers = [rank, rank + 1]

  call hdgml_mesh_create_blocked(2, two_but_one - 1, mesh, status)
  call hdgml_mpi_agree(MPI_COMM_WORLD, status); call refused("on rank 1: hdgml_mesh_create_blocked")
  call hdgml_mesh_destroy(mesh)
  call hdgml_mesh_create_blocked(2, 1, mesh, status)
  call hdgml_matrix_create_csr(mesh, [1, 3, 5], [1, 2, 1, 2], real([3, -1, -1, 3], real64), part, status)
  call hdgml_mpi_matrix_create_sum(MPI_COMM_WORLD, part, numbers(:two_but_one), HDGML_LOADS_IN_PARTS, matrix, status)
  call refused("face_numbers has 1 entries")
  call hdgml_mpi_matrix_create_sum(MPI_COMM_WORLD, part, numbers, HDGML_LOADS_IN_PARTS, matrix, status)
  call hdgml_precond_create(matrix, precond, status)
  b = 2
  x = 0
  call hdgml_solve(precond, b, x(:two_but_one), status); call refused("x has 1 entries")
  call hdgml_precond_apply(precond, b, x(:two_but_one), status); call refused("z has 1 entries")
  call hdgml_matrix_multiply(matrix, b, x(:two_but_one), status); call refused("y has 1 entries")
  call hdgml_matrix_dump(matrix, "", status, b=b(:two_but_one)); call refused("b has 1 entries")
  call hdgml_matrix_update_csr(matrix, [1, 2, 3], [1, 2], b(:two_but_one), status); call refused("values has 1 entries")
  call solve_for_ones(2)

  call hdgml_mesh_create_blocked(1, 1, one, status)
  numbers = [rank + 1, mod(rank + 1, ranks) + 1]
  call hdgml_mpi_matrix_create_rows(MPI_COMM_WORLD, one, [1_int64, 3_int64], numbers(:two_but_one), b, matrix, status)
  call refused("columns or values has 1 entries")
  call hdgml_mpi_matrix_create_rows(MPI_COMM_WORLD, one, [1_int64, 3_int64], numbers, [3.0_real64, -1.0_real64], &
      matrix, status)
  call hdgml_precond_create(matrix, precond, status)
  call solve_for_ones(1)

  call hdgml_mpi_matrix_create_rows(MPI_COMM_WORLD, one, [1_int64, 3_int64], numbers, cmplx([3, -1], [1, 0], real64), &
      matrix, status)
  call hdgml_precond_create(matrix, precond, status)
  call hdgml_solve(precond, [cmplx(-1, 2, real64)], z, status)
  call expect(status == HDGML_OK .and. abs(z(1) - (0, 1)) < 1e-7_real64)

  if (rank == 0) print '(a)', "passed"
  call MPI_Finalize(ignored)

contains

  subroutine expect(holds)
    logical, intent(in) :: holds
    if (holds) return
    write (error_unit, '("rank ", i0, ", status ", i0, ": ", a)') rank, status, hdgml_last_error()
    call MPI_Abort(MPI_COMM_WORLD, 1, ignored)
  end subroutine

  subroutine refused(words)
    character(*), intent(in) :: words
    call expect(status == HDGML_ERROR_ARGUMENT)
    call expect(index(hdgml_last_error(), words) > 0)
  end subroutine

  subroutine solve_for_ones(n)
    integer, intent(in) :: n
    x = 0
    call hdgml_solve(precond, b(:n), x(:n), status)
    call expect(status == HDGML_OK .and. all(abs(x(:n) - 1) < 1e-7_real64))
    call hdgml_precond_destroy(precond)
    call hdgml_matrix_destroy(matrix)
  end subroutine

end program
