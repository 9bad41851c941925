program user
  implicit none
  integer, external :: nunkn
  if (nunkn(5) /= 15) error stop "the exported library gave the wrong count"
end program
