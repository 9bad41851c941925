! Heat flows across two layers of a square, by HDG of order 0. The matrix is compressed by rows and counts from 1.
! The second layer's conductivity changes from solve to solve, so the preconditioner is updated and not rebuilt.
! The temperature is linear in each layer, and the method reproduces it at the midpoints of the faces.
program layers
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use hdgml
  implicit none

  integer, parameter :: side = 64, n_faces = 2*side*(side + 1)
  ! The condensed matrix of a square, with faces left, right, bottom, top and stabilization 1 / h.
  real(real64), parameter :: element(4, 4) = &
      reshape([7, -5, -1, -1, -5, 7, -1, -1, -1, -1, 7, -5, -1, -1, -5, 7], [4, 4])/4.0_real64

  type(hdgml_mesh) :: mesh
  type(hdgml_matrix) :: matrix
  type(hdgml_precond) :: precond
  integer, allocatable :: row_offsets(:), columns(:)
  real(real64), allocatable :: values(:), exact(:), traces(:), load(:)
  logical, allocatable :: is_free(:)
  real(real64) :: conductivity, error
  integer :: step, iterations, status

  allocate (row_offsets(n_faces + 1), columns(8*n_faces), values(8*n_faces))
  allocate (exact(n_faces), traces(n_faces), is_free(n_faces))
  allocate (load(n_faces), source=0.0_real64)

  do step = 0, 2
    conductivity = 10.0_real64**(-step)
    call assemble()
    if (step == 0) then
      call hdgml_mesh_create_blocked(n_faces, 1, mesh, status); call require(status)
      call hdgml_mesh_set_free_unknowns(mesh, is_free, status); call require(status)
      call hdgml_matrix_create_csr(mesh, row_offsets, columns, values, matrix, status); call require(status)
      call hdgml_precond_create(matrix, precond, status); call require(status)
    else
      call hdgml_matrix_update_csr(matrix, row_offsets, columns, values, status); call require(status)
      call hdgml_precond_update(precond, matrix, status); call require(status)
    end if

    traces(:) = merge(0.0_real64, exact, is_free)
    call hdgml_solve(precond, load, traces, status, "rtol=1d-11", iterations); call require(status)
    error = maxval(abs(traces - exact))/maxval(exact)
    print '("conductivity ", es7.1, ": ", i0, " iterations, largest error ", es7.1)', conductivity, iterations, error
    if (.not. error < 1e-7_real64) error stop "the traces are not the exact ones"
  end do

  call hdgml_precond_destroy(precond)
  call hdgml_matrix_destroy(matrix)
  call hdgml_mesh_destroy(mesh)

contains

  subroutine require(status)
    integer, intent(in) :: status
    if (status == HDGML_OK) return
    write (error_unit, '(a, ": ", a)') hdgml_status_name(status), hdgml_last_error()
    error stop 1
  end subroutine

  ! The face across `axis` at grid line `line`, from 0, beside cell `along` of the other axis.
  pure integer function face(axis, line, along)
    integer, intent(in) :: axis, line, along
    face = ((axis - 1)*(side + 1) + line)*side + along
  end function

  ! A row takes four entries from each cell beside its face. The library sums the duplicates.
  subroutine assemble()
    integer :: axis, line, along, across, row, next, i, j
    real(real64) :: x
    next = 1
    do axis = 1, 2
      do line = 0, side
        do along = 1, side
          row = face(axis, line, along)
          row_offsets(row) = next
          do across = max(line, 1), min(line + 1, side)
            i = merge(across, along, axis == 1)
            j = merge(along, across, axis == 1)
            columns(next:next + 3) = [face(1, i - 1, j), face(1, i, j), face(2, j - 1, i), face(2, j, i)]
            values(next:next + 3) = element(2*axis + line - across, :)*merge(conductivity, 1.0_real64, 2*i > side)
            next = next + 4
          end do
          x = merge(real(line, real64), along - 0.5_real64, axis == 1)/side
          exact(row) = min(x, 0.5_real64) + max(x - 0.5_real64, 0.0_real64)/conductivity
          is_free(row) = line > 0 .and. line < side
        end do
      end do
    end do
    row_offsets(n_faces + 1) = next
  end subroutine

end program
