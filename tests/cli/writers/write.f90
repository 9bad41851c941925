! Writes systems with the solution 1, 2, 3, ... with the edit descriptors that Fortran programs use.
program write_systems
    use, intrinsic :: iso_fortran_env, only: real64
    implicit none
    integer, parameter :: n = 12
    real(real64) :: a(n, n)
    integer :: i, j, unit

    a = 0
    do concurrent(i=1:n, j=1:n, abs((i + 1)/2 - (j + 1)/2) <= 1)
        a(i, j) = (mod(i + 2*j, 5) - 2.5_real64)/3 + merge(12, 0, i == j)
    end do

    call write_system('list', a, '*', '*')
    call write_system('d', a, '(2i8, d26.17)', '(d26.17)')
    call write_system('g0', a, '(*(g0, :, ","))', '(*(g0, :, ","))')
    call write_system('signed', a, '(sp, 2i4, en28.16e3)', '(sp, 5en28.16e3)')
    call write_system('touching', a, '(2i3, es22.15)', '(4es22.15)')
    call write_system('tiny', 1e-110_real64*a, '(2i3, es24.15)', '(es24.15)')
    call write_system('huge', 1e110_real64*a, '(2i3, d23.16)', '(3d23.16)')
    call write_matrix('narrow.mtx', a, '(2i3, 1x, f4.3)')

    open (newunit=unit, file='faces.txt')
    do i = 1, n, 2
        write (unit, *) i, i + 1
    end do
    close (unit)
    open (newunit=unit, file='unformatted.dat', form='unformatted')
    write (unit) a
    close (unit)

contains

    subroutine write_matrix(file, matrix, form)
        character(*), intent(in) :: file, form
        real(real64), intent(in) :: matrix(n, n)
        integer :: row, column

        open (newunit=unit, file=file)
        write (unit, *) '%%MatrixMarket matrix coordinate real general'
        write (unit, *) n, n, count(abs(matrix) > 0)
        do column = 1, n
            do row = 1, n
                if (.not. abs(matrix(row, column)) > 0) cycle
                if (form == '*') write (unit, *) row, column, matrix(row, column)
                if (form /= '*') write (unit, form) row, column, matrix(row, column)
            end do
        end do
        close (unit)
    end subroutine

    subroutine write_system(name, matrix, entry_form, vector_form)
        character(*), intent(in) :: name, entry_form, vector_form
        real(real64), intent(in) :: matrix(n, n)
        real(real64) :: b(n)
        integer :: k

        call write_matrix(name//'.A', -matrix, entry_form)
        b = -matmul(matrix, [(real(k, real64), k=1, n)])
        open (newunit=unit, file=name//'.b')
        write (unit, '(a, /, 2i12)') '%%MATRIXMARKET MATRIX ARRAY REAL GENERAL', n, 1
        if (vector_form == '*') write (unit, *) b
        if (vector_form /= '*') write (unit, vector_form) b
        close (unit)
    end subroutine

end program
