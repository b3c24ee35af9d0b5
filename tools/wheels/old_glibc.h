/* Included before every source of a wheel. glibc 2.34 gave these functions new versions when it moved them out of
 * libpthread. The old versions are the same code, and let the wheel load on older systems. */
#ifdef __aarch64__
#define FIRST_GLIBC "GLIBC_2.17"
#else
#define FIRST_GLIBC "GLIBC_2.2.5"
#endif

__asm__(".symver pthread_create, pthread_create@" FIRST_GLIBC);
__asm__(".symver pthread_join, pthread_join@" FIRST_GLIBC);
