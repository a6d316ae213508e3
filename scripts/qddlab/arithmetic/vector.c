/* The hot loops of products.py and combination.py, for any processor with vector registers.
 *
 * They form the same sums as the NumPy code there, so the invariant of limbs.py keeps them exact.
 * Their gain is to carry each tile while it is at hand, and to pass over limbs that are all zero.
 * The file is compiled once for each instruction set, and kernels.py loads the best that can run.
 */
#include <stdint.h>
#include <string.h>

/* A tile of a result is ROWS by COLUMNS, and fills about half of the registers. */
#if defined(__AVX512F__)
enum { LANES = 8, ROWS = 8, WIDE = 2 };
#elif defined(__AVX2__)
enum { LANES = 4, ROWS = 4, WIDE = 2 };
#elif defined(__aarch64__)
enum { LANES = 2, ROWS = 4, WIDE = 4 };
#else
enum { LANES = 2, ROWS = 4, WIDE = 2 };
#endif
/* Zeros are looked for in square blocks of BLOCK, which divides the dimension. */
enum { COLUMNS = LANES * WIDE, TILE = ROWS * WIDE, BLOCK = 16, MANTISSA = 53 };

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t lane_bits __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

int64_t tile_rows(void) { return ROWS; }

/* A bit each for AVX2 with FMA, AVX-512, and AVX-512 IFMA. */
int64_t instruction_sets(void) {
#if defined(__x86_64__)
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    return avx2 | avx512 << 1 | (avx512 && __builtin_cpu_supports("avx512ifma")) << 2;
#else
    return 0;
#endif
}

/* To the nearest integer, for sizes below 2^51. */
INLINE lanes rounded(lanes x) { return (x + 0x1.8p52) - 0x1.8p52; }

/* One step of limbs.carry. `pending` is the inexact sum at the tail, and above it the carry. */
INLINE lanes carried(lanes level, lanes *pending, double radix, int is_tail) {
    lanes limb = level * radix, excess = rounded(limb + *pending);
    limb = is_tail ? (limb - excess) + *pending : (limb + *pending) - excess;
    *pending = excess * (1 / radix);
    return limb;
}

/* sums[row][column] += factors[row] × entries[column] */
INLINE void add_outer(lanes *sums, const double *factors, int64_t stride, const double *entries) {
    UNROLLED for (int t = 0; t < TILE; t++)
        sums[t] += factors[t / WIDE * stride] * ((const lanes *)entries)[t % WIDE];
}

/* For each block of a matrix [2][limbs][n][n], how many of its leading limbs are zero. */
static void count_zeros(const double *matrix, int64_t limbs, int64_t n, int *zeros) {
    for (int64_t block = 0; block < n / BLOCK * (n / BLOCK); block++) {
        const double *corner = matrix + (block / (n / BLOCK) * n + block % (n / BLOCK)) * BLOCK;
        int count = 0;
        for (; count < limbs; count++) {
            lane_bits seen = {0};
            for (int line = 0; line < 2 * BLOCK; line++) {
                const double *entry = corner + (line / BLOCK * limbs + count) * n * n + line % BLOCK * n;
                for (int k = 0; k < BLOCK / LANES; k++) seen |= ((const lane_bits *)entry)[k] << 1;
            }
            int64_t any = 0;
            for (int k = 0; k < LANES; k++) any |= seen[k];
            if (any) break;
        }
        zeros[block] = count;
    }
}

/* One real product's share of a tile at one level: the sum of left[i] @ right[level - i].
 * Limbs of `right` count as present from `slack` places before their first that is not zero. */
INLINE void sum_level(const double *left, const double *right, const int *left_zeros,
                      const int *right_zeros, int64_t n, int level, int slack, lanes *out) {
    lanes sums[TILE] = {0};
    for (int64_t block = 0; block < n / BLOCK; block++) {
        int first_right = right_zeros[block * (n / BLOCK)] - slack;
        for (int i = left_zeros[block]; i <= level - (first_right > 0 ? first_right : 0); i++) {
            const double *a = left + i * n * n + block * BLOCK;
            const double *b = right + ((level - i) * n + block * BLOCK) * COLUMNS;
            _Pragma("GCC unroll 4") for (int k = 0; k < BLOCK; k++)
                add_outer(sums, a + k, n, b + k * COLUMNS);
        }
    }
    UNROLLED for (int t = 0; t < TILE; t++) out[t] = sums[t];
}

/* COLUMNS columns of b as [real, imaginary, their sum][limbs, then their tails][n][COLUMNS]. */
INLINE void pack_columns(const double *b, int64_t limbs, int64_t n, double radix, double *panel) {
    int64_t plane = limbs * n * COLUMNS;
    for (int64_t row = 0; row < n; row++)
        for (int column = 0; column < COLUMNS; column += LANES) {
            lanes tails[3] = {0};
            for (int64_t k = limbs - 1; k >= 0; k--) {
                const double *entry = b + (k * n + row) * n + column;
                lanes real = *(const lanes *)entry, imaginary = *(const lanes *)(entry + limbs * n * n);
                lanes parts[3] = {real, imaginary, real + imaginary};
                double *place = panel + (k * n + row) * COLUMNS + column;
                UNROLLED for (int p = 0; p < 3; p++) {
                    *(lanes *)(place + 2 * p * plane) = parts[p];
                    *(lanes *)(place + (2 * p + 1) * plane) = tails[p] = parts[p] + tails[p] * (1 / radix);
                }
            }
        }
}

/* out = a @ b, all of shape [2][limbs][n][n], by three real products. */
INLINE void product(int64_t limbs, int64_t width, int64_t n, const double *a, const double *b,
                    double *out, double *work) {
    int64_t size = n * n, blocks = n / BLOCK, plane = limbs * n * COLUMNS;
    double radix = (double)(INT64_C(1) << width), *a_sum = work, *panel = work + limbs * size;
    int a_zeros[blocks * blocks], b_zeros[blocks * blocks];
    count_zeros(a, limbs, n, a_zeros);
    count_zeros(b, limbs, n, b_zeros);
    for (int64_t k = 0; k < limbs * size; k++) a_sum[k] = a[k] + a[limbs * size + k];
    const double *left[3] = {a, a + limbs * size, a_sum};

    for (int64_t column = 0; column < n; column += COLUMNS) {
        pack_columns(b + column, limbs, n, radix, panel);
        for (int64_t row = 0; row < n; row += ROWS) {
            lanes parts[3][TILE], pending[2][TILE];
            for (int level = limbs - 1; level >= 0; level--) {
                /* The last level sums over tails, which reach up a mantissa's length of limbs. */
                int is_last = level == limbs - 1, slack = is_last ? MANTISSA / width + 1 : 0;
                for (int p = 0; p < 3; p++)
                    sum_level(left[p] + row * n, panel + (2 * p + is_last) * plane,
                              a_zeros + row / BLOCK * blocks, b_zeros + column / BLOCK, n, level,
                              slack, parts[p]);
                for (int t = 0; t < TILE; t++) {
                    lanes sums[2] = {parts[0][t] - parts[1][t], parts[2][t] - parts[0][t] - parts[1][t]};
                    double *entry = out + (row + t / WIDE) * n + column + t % WIDE * LANES;
                    UNROLLED for (int c = 0; c < 2; c++) {
                        double *limb = entry + c * limbs * size;
                        if (is_last) pending[c][t] = sums[c];
                        else *(lanes *)(limb + (level + 1) * size) =
                                 carried(sums[c], &pending[c][t], radix, level == limbs - 2);
                        if (level == 0) *(lanes *)limb = pending[c][t];
                    }
                }
            }
        }
    }
}

/* The product of each pair. `work` holds limbs × n × (n + 6 × BLOCK) numbers. */
void multiply(int64_t limbs, int64_t width, int64_t n, int64_t pairs, const double *const *operands,
              double *out, double *work) {
    for (int64_t k = 0; k < pairs; k++, operands += 2, out += 2 * limbs * n * n) {
        /* With the usual dimension known to the compiler, addresses cost no registers. */
        if (n == 32) product(limbs, width, 32, operands[0], operands[1], out, work);
        else product(limbs, width, n, operands[0], operands[1], out, work);
    }
}

/* out[row] = Σ weights[row][term] × matrices[term].
 *
 * A matrix is [2][its count of limbs][size], and lacks leading limbs. `digits` and `tails` are
 * [rows / ROWS, rounded up][term][limbs][ROWS]. `work` holds BLOCK numbers for each limb of each
 * matrix. */
void combine(int64_t limbs, int64_t width, int64_t size, int64_t terms, int64_t rows,
             const double *const *matrices, const int64_t *counts, const double *digits,
             const double *tails, double *out, double *work) {
    double radix = (double)(INT64_C(1) << width);
    for (int64_t column = 0; column < 2 * size; column += COLUMNS) {
        double *place = work;
        for (int64_t term = 0; term < terms; term++)
            for (int64_t k = 0; k < counts[term]; k++, place += COLUMNS)
                memcpy(place, matrices[term] + (column / size * counts[term] + k) * size + column % size,
                       sizeof(double) * COLUMNS);

        for (int64_t row = 0; row < rows; row += ROWS) {
            lanes pending[TILE];
            for (int level = limbs - 1; level >= 0; level--) {
                int is_last = level == limbs - 1;
                const double *factors = (is_last ? tails : digits) + row * terms * limbs, *own = work;
                lanes sums[TILE] = {0};
                for (int64_t term = 0; term < terms; own += counts[term++] * COLUMNS) {
                    int64_t reach = level - (limbs - counts[term]);
                    for (int64_t k = 0; k <= reach; k++)
                        add_outer(sums, factors + (term * limbs + reach - k) * ROWS, 1, own + k * COLUMNS);
                }
                UNROLLED for (int t = 0; t < TILE; t++) {
                    if (row + t / WIDE >= rows) continue;
                    double *limb = out + (2 * (row + t / WIDE) + column / size) * limbs * size
                                   + column % size + t % WIDE * LANES;
                    if (is_last) pending[t] = sums[t];
                    else *(lanes *)(limb + (level + 1) * size) =
                             carried(sums[t], &pending[t], radix, level == limbs - 2);
                    if (level == 0) *(lanes *)limb = pending[t];
                }
            }
        }
    }
}
