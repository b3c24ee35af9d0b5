/* Values in one 256-bit register, for AVX2 and AVX-512 alike. */
typedef __m256i Values;

TARGET INLINE Values values_load(const void *from) { return _mm256_loadu_si256(from); }
TARGET INLINE void values_store(void *to, Values values) { _mm256_storeu_si256(to, values); }
TARGET INLINE Values values_repeat(int16_t value) { return _mm256_set1_epi16(value); }
TARGET INLINE Values values_add(Values a, Values b) { return _mm256_add_epi16(a, b); }
TARGET INLINE Values values_subtract(Values a, Values b) { return _mm256_sub_epi16(a, b); }
TARGET INLINE Values values_min(Values a, Values b) { return _mm256_min_epi16(a, b); }
TARGET INLINE Values values_max(Values a, Values b) { return _mm256_max_epi16(a, b); }
