! hdgml_mpi.h for Fortran 2008, with all of the module hdgml. Compile this file after hdgml.f90 with your own MPI, and
! link with -lhdgml_mpi -lhdgml.
!
! A communicator is a type(MPI_Comm) of mpi_f08, or an integer. Global numbers have 64 bits, and rows and columns count
! from 1. The other differences from C are those of the module hdgml.
module hdgml_mpi
  use, intrinsic :: iso_c_binding, only: c_double, c_double_complex, c_int, c_int32_t, c_int64_t, c_loc, c_null_ptr, c_ptr
  use mpi_f08, only: MPI_Comm
  use hdgml
  implicit none
  private :: c_double, c_double_complex, c_int, c_int32_t, c_int64_t, c_loc, c_null_ptr, c_ptr, MPI_Comm
  private :: create_elements, create_elements_f08
  private :: create_sum, create_sum_f08
  private :: join_rows, create_rows, create_rows_f08, create_complex_rows, create_complex_rows_f08
  private :: agree, agree_f08

  interface hdgml_mpi_matrix_create_elements
    module procedure create_elements, create_elements_f08
  end interface

  interface hdgml_mpi_matrix_create_sum
    module procedure create_sum, create_sum_f08
  end interface

  interface hdgml_mpi_matrix_create_rows
    module procedure create_rows, create_rows_f08, create_complex_rows, create_complex_rows_f08
  end interface

  interface hdgml_mpi_agree
    module procedure agree, agree_f08
  end interface

contains

  subroutine create_elements(comm, mesh, face_numbers, assembly, loads, matrix, status)
    integer, intent(in) :: comm
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: face_numbers(:)
    type(hdgml_assembly), intent(in) :: assembly
    integer, intent(in) :: loads
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    interface
      integer(c_int32_t) function c_create_elements(comm, mesh, count, numbers, assembly, loads, matrix) &
          bind(c, name="hdgml_mpi_fortran_create_elements")
        import
        integer(c_int), value :: comm
        type(c_ptr), value :: mesh, assembly
        integer(c_int64_t), value :: count
        integer(c_int64_t), intent(in) :: numbers(*)
        integer(c_int32_t), value :: loads
        type(c_ptr), intent(inout) :: matrix
      end function
    end interface
    status = c_create_elements(int(comm, c_int), mesh%handle, size(face_numbers, kind=c_int64_t), face_numbers, &
        assembly%handle, int(loads, c_int32_t), matrix%handle)
  end subroutine

  subroutine create_elements_f08(comm, mesh, face_numbers, assembly, loads, matrix, status)
    type(MPI_Comm), intent(in) :: comm
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: face_numbers(:)
    type(hdgml_assembly), intent(in) :: assembly
    integer, intent(in) :: loads
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    call create_elements(int(comm%MPI_VAL), mesh, face_numbers, assembly, loads, matrix, status)
  end subroutine

  subroutine create_sum(comm, part, face_numbers, loads, matrix, status)
    integer, intent(in) :: comm
    type(hdgml_matrix), intent(in) :: part
    integer(c_int64_t), intent(in) :: face_numbers(:)
    integer, intent(in) :: loads
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    interface
      integer(c_int32_t) function c_create_sum(comm, part, count, numbers, loads, matrix) &
          bind(c, name="hdgml_mpi_fortran_create_sum")
        import
        integer(c_int), value :: comm
        type(c_ptr), value :: part
        integer(c_int64_t), value :: count
        integer(c_int64_t), intent(in) :: numbers(*)
        integer(c_int32_t), value :: loads
        type(c_ptr), intent(inout) :: matrix
      end function
    end interface
    status = c_create_sum(int(comm, c_int), part%handle, size(face_numbers, kind=c_int64_t), face_numbers, &
        int(loads, c_int32_t), matrix%handle)
  end subroutine

  subroutine create_sum_f08(comm, part, face_numbers, loads, matrix, status)
    type(MPI_Comm), intent(in) :: comm
    type(hdgml_matrix), intent(in) :: part
    integer(c_int64_t), intent(in) :: face_numbers(:)
    integer, intent(in) :: loads
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    call create_sum(int(comm%MPI_VAL), part, face_numbers, loads, matrix, status)
  end subroutine

  ! `values` are `count` numbers, which may be complex.
  subroutine join_rows(comm, mesh, row_offsets, columns, count, values, matrix, status, kind_flag, flags)
    integer, intent(in) :: comm, kind_flag
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: row_offsets(:), columns(:), count
    type(c_ptr), intent(in) :: values
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    integer, intent(in), optional :: flags
    interface
      integer(c_int32_t) function c_create_rows(comm, mesh, n, row_offsets, count, columns, values, flags, matrix) &
          bind(c, name="hdgml_mpi_fortran_create_rows")
        import
        integer(c_int), value :: comm
        type(c_ptr), value :: mesh
        integer(c_int64_t), value :: n, count
        integer(c_int64_t), intent(in) :: row_offsets(*), columns(*)
        type(c_ptr), value :: values
        integer(c_int32_t), value :: flags
        type(c_ptr), intent(inout) :: matrix
      end function
    end interface
    integer :: all_flags
    all_flags = HDGML_ONE_BASED
    if (present(flags)) all_flags = ior(all_flags, iand(flags, not(HDGML_COMPLEX)))
    status = c_create_rows(int(comm, c_int), mesh%handle, size(row_offsets, kind=c_int64_t) - 1, row_offsets, &
        min(size(columns, kind=c_int64_t), count), columns, values, int(all_flags + kind_flag, c_int32_t), &
        matrix%handle)
  end subroutine

  subroutine create_rows(comm, mesh, row_offsets, columns, values, matrix, status, flags)
    integer, intent(in) :: comm
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: row_offsets(:), columns(:)
    real(c_double), intent(in), contiguous, target :: values(:)
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    integer, intent(in), optional :: flags
    type(c_ptr) :: address
    address = c_null_ptr
    if (size(values) > 0) address = c_loc(values)
    call join_rows(comm, mesh, row_offsets, columns, size(values, kind=c_int64_t), address, matrix, status, &
        0, flags)
  end subroutine

  subroutine create_rows_f08(comm, mesh, row_offsets, columns, values, matrix, status, flags)
    type(MPI_Comm), intent(in) :: comm
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: row_offsets(:), columns(:)
    real(c_double), intent(in) :: values(:)
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    integer, intent(in), optional :: flags
    call create_rows(int(comm%MPI_VAL), mesh, row_offsets, columns, values, matrix, status, flags)
  end subroutine

  subroutine create_complex_rows(comm, mesh, row_offsets, columns, values, matrix, status, flags)
    integer, intent(in) :: comm
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: row_offsets(:), columns(:)
    complex(c_double_complex), intent(in), contiguous, target :: values(:)
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    integer, intent(in), optional :: flags
    type(c_ptr) :: address
    address = c_null_ptr
    if (size(values) > 0) address = c_loc(values)
    call join_rows(comm, mesh, row_offsets, columns, size(values, kind=c_int64_t), address, matrix, status, &
        HDGML_COMPLEX, flags)
  end subroutine

  subroutine create_complex_rows_f08(comm, mesh, row_offsets, columns, values, matrix, status, flags)
    type(MPI_Comm), intent(in) :: comm
    type(hdgml_mesh), intent(in) :: mesh
    integer(c_int64_t), intent(in) :: row_offsets(:), columns(:)
    complex(c_double_complex), intent(in) :: values(:)
    type(hdgml_matrix), intent(inout) :: matrix
    integer, intent(out) :: status
    integer, intent(in), optional :: flags
    call create_complex_rows(int(comm%MPI_VAL), mesh, row_offsets, columns, values, matrix, status, flags)
  end subroutine

  subroutine agree(comm, status)
    integer, intent(in) :: comm
    integer, intent(inout) :: status
    interface
      integer(c_int32_t) function c_agree(comm, status) bind(c, name="hdgml_mpi_fortran_agree")
        import
        integer(c_int), value :: comm
        integer(c_int32_t), value :: status
      end function
    end interface
    status = c_agree(int(comm, c_int), int(status, c_int32_t))
  end subroutine

  subroutine agree_f08(comm, status)
    type(MPI_Comm), intent(in) :: comm
    integer, intent(inout) :: status
    call agree(int(comm%MPI_VAL), status)
  end subroutine

end module
