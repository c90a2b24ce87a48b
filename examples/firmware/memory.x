/* 64 KiB of RAM. The stack is at its bottom, so an overflow faults instead of reaching the heap. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  STACK : ORIGIN = 0x20000000, LENGTH = 10K
  RAM   : ORIGIN = 0x20002800, LENGTH = 54K
}

_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_stack_end = ORIGIN(STACK);
