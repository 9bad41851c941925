! Heat flows across two layers of a square, by HDG of order 0. Each rank has a strip of cells, and hands over their
! element matrices. A face between two strips is on both ranks, under one global number.
! The temperature is linear in each layer, and the method reproduces it at the midpoints of the faces.
program elements
  use, intrinsic :: iso_fortran_env, only: error_unit, int64, real64
  use mpi_f08
  use hdgml_mpi
  implicit none

  integer, parameter :: side = 96
  real(real64), parameter :: conductivity = 0.01_real64
  ! The condensed matrix of a square, with faces left, right, bottom, top and stabilization 1 / h.
  real(real64), parameter :: square(4, 4) = &
      reshape([7, -5, -1, -1, -5, 7, -1, -1, -1, -1, 7, -5, -1, -1, -5, 7], [4, 4])/4.0_real64

  type(hdgml_mesh) :: mesh
  type(hdgml_assembly) :: assembly
  type(hdgml_matrix) :: matrix
  type(hdgml_precond) :: precond
  integer(int64), allocatable :: numbers(:)
  real(real64), allocatable :: exact(:), load(:), traces(:)
  real(real64) :: element(4, 4), given(4), error
  integer :: rank, ranks, first_row, rows, n_faces, faces(4), i, j, k, iterations, status

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  first_row = side*rank/ranks
  rows = side*(rank + 1)/ranks - first_row
  call list_faces()
  allocate (load(n_faces), traces(n_faces), source=0.0_real64)

  call hdgml_mesh_create_blocked(n_faces, 1, mesh, status); call require(status)
  call hdgml_assembly_create(mesh, assembly, status); call require(status)
  do j = first_row + 1, first_row + rows
    do i = 1, side
      element = square*merge(conductivity, 1.0_real64, 2*i > side)
      faces = [upright(i - 1, j), upright(i, j), level(i, j - 1), level(i, j)]
      call hdgml_assembly_add(assembly, faces, element, status); call require(status)
      ! The temperatures on the boundary go to the right-hand side. Each rank adds only what its own cells give.
      given = merge([temperature(i - 1.0_real64), temperature(i - 0.0_real64), (temperature(i - 0.5_real64), k = 1, 2)], &
          0.0_real64, faces == 0)
      do k = 1, 4
        if (faces(k) > 0) load(faces(k)) = load(faces(k)) - dot_product(element(k, :), given)
      end do
    end do
  end do
  call hdgml_mpi_matrix_create_elements(MPI_COMM_WORLD, mesh, numbers, assembly, HDGML_LOADS_IN_PARTS, matrix, status)
  call require(status)
  call hdgml_precond_create(matrix, precond, status); call require(status)
  call hdgml_solve(precond, load, traces, status, "rtol=1d-11", iterations); call require(status)
  call hdgml_precond_destroy(precond); call hdgml_matrix_destroy(matrix)
  call hdgml_assembly_destroy(assembly); call hdgml_mesh_destroy(mesh)

  error = maxval(abs(traces - exact))/temperature(real(side, real64))
  call MPI_Allreduce(MPI_IN_PLACE, error, 1, MPI_DOUBLE_PRECISION, MPI_MAX, MPI_COMM_WORLD)
  if (rank == 0) print '(i0, " rank(s): ", i0, " iterations, largest error ", es7.1)', ranks, iterations, error
  if (.not. error < 1e-7_real64) error stop "the traces are not the exact ones"
  deallocate (numbers, exact, load, traces)
  call MPI_Finalize()

contains

  subroutine require(status)
    integer, intent(in) :: status
    if (status /= HDGML_OK) write (error_unit, '(a)') hdgml_last_error()
    if (status /= 0) call MPI_Abort(MPI_COMM_WORLD, 1)
  end subroutine

  ! At a distance from the left side, counted in cells.
  pure real(real64) function temperature(x)
    real(real64), intent(in) :: x
    temperature = min(x/side, 0.5_real64) + max(x/side - 0.5_real64, 0.0_real64)/conductivity
  end function

  ! This rank's face to the right of cell (i, j), or 0 on the boundary.
  pure integer function upright(i, j)
    integer, intent(in) :: i, j
    upright = merge((j - first_row - 1)*(side - 1) + i, 0, i > 0 .and. i < side)
  end function

  ! Likewise the face above it.
  pure integer function level(i, j)
    integer, intent(in) :: i, j
    level = merge(rows*(side - 1) + (j - max(first_row, 1))*side + i, 0, j > 0 .and. j < side)
  end function

  ! Any global numbers will do, as long as the ranks agree on them.
  subroutine list_faces()
    integer :: i, j
    n_faces = level(side, min(first_row + rows, side - 1))
    allocate (numbers(n_faces), exact(n_faces))
    do j = first_row, first_row + rows
      do i = 1, side
        if (j > first_row .and. upright(i, j) > 0) then
          numbers(upright(i, j)) = 2*(int(j, int64)*side + i)
          exact(upright(i, j)) = temperature(real(i, real64))
        end if
        if (level(i, j) > 0) then
          numbers(level(i, j)) = 2*(int(j, int64)*side + i) + 1
          exact(level(i, j)) = temperature(i - 0.5_real64)
        end if
      end do
    end do
  end subroutine

end program
