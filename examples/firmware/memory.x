/* 64 KiB of RAM. The stack is at its bottom, so an overflow faults instead of reaching the heap. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  STACK : ORIGIN = 0x20000000, LENGTH = 10K
  RAM   : ORIGIN = 0x20002800, LENGTH = 54K
  /* A second bank, which only the board of `banks` has. */
  PSRAM : ORIGIN = 0x21000000, LENGTH = 16M
}

_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_stack_end = ORIGIN(STACK);

/* NOLOAD keeps it out of the image, and the start-up code does not touch it. */
SECTIONS
{
  .psram (NOLOAD) :
  {
    __spsram = .;
    *(.psram .psram.*);
    __epsram = .;
  } > PSRAM
}
