#ifndef SEEKFS_CRC32_H
#define SEEKFS_CRC32_H

#include <stddef.h>
#include <stdint.h>

/* The CRC-32 of gzip and zip, continued from `crc`, which starts at 0. Safe on any thread. */
uint32_t crc32_update(uint32_t crc, const uint8_t *bytes, size_t length);

#endif
