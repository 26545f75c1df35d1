/* QEMU's mps2-an386 board, cut down to a typical Cortex-M4F. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 1M
  RAM   : ORIGIN = 0x20000000, LENGTH = 64K
}
