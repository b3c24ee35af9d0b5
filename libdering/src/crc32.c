#include "bytes.h"

/* A CRC is linear, so a byte's entry is the sum of its bits' entries, and the compiler can make the table. */
#define BIT(byte, bit, entry) ((byte) >> (bit) & 1 ? (entry) : 0)
#define ENTRY(n)                                                                                         \
    (BIT(n, 0, 0x77073096u) ^ BIT(n, 1, 0xEE0E612Cu) ^ BIT(n, 2, 0x076DC419u) ^ BIT(n, 3, 0x0EDB8832u) ^ \
     BIT(n, 4, 0x1DB71064u) ^ BIT(n, 5, 0x3B6E20C8u) ^ BIT(n, 6, 0x76DC4190u) ^ BIT(n, 7, 0xEDB88320u))
#define FOUR(n) ENTRY(n), ENTRY(n + 1), ENTRY(n + 2), ENTRY(n + 3)
#define SIXTEEN(n) FOUR(n), FOUR(n + 4), FOUR(n + 8), FOUR(n + 12)
#define SIXTY_FOUR(n) SIXTEEN(n), SIXTEEN(n + 16), SIXTEEN(n + 32), SIXTEEN(n + 48)

static const uint32_t TABLE[256] = {SIXTY_FOUR(0), SIXTY_FOUR(64), SIXTY_FOUR(128), SIXTY_FOUR(192)};

uint32_t dr_crc32(uint32_t crc, Bytes bytes) {
    crc = ~crc;
    for (size_t i = 0; i < bytes.size; i++) crc = TABLE[(crc ^ bytes.data[i]) & 0xFF] ^ crc >> 8;
    return ~crc;
}
