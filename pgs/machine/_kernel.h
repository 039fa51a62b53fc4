/* A function marked VECTORISED is compiled for several processors, and the loader picks one.
   That takes glibc. Other architectures have their vector instructions in the baseline. */
#if !defined(__x86_64__) || !defined(__GLIBC__)
#define VECTORISED
#elif __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif __GNUC__ >= 6 || __clang_major__ >= 14
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif
