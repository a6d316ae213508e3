/* The hot loops of products.py and combination.py, for any processor with vector registers.
 *
 * They form the same sums as the NumPy code there, so the invariant of limbs.py keeps them exact.
 * Their gain is to carry each tile while it is at hand, and to pass over limbs that are all zero.
 * The file is compiled once for each instruction set, and kernels.py loads the best that can run.
 *
 * A matrix is [limb][real, imaginary][system row][system column][entry], as in shape.py.
 */
#include <stdint.h>

#if defined(__AVX512F__)
#include <immintrin.h>
enum { LANES = 8 };
#elif defined(__AVX2__)
#include <immintrin.h>
enum { LANES = 4 };
#else
enum { LANES = 4 };
#endif
enum { MANTISSA = 53 };

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t lane_bits __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 24")

int64_t lane_count(void) { return LANES; }

/* A bit each for AVX2 with FMA, and AVX-512. */
int64_t instruction_sets(void) {
#if defined(__x86_64__)
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    return avx2 | avx512 << 1;
#else
    return 0;
#endif
}

/* The first `count` lanes, from and to memory. The others read as zero. */
#if defined(__AVX512F__)
#define LOAD(from, count) ((lanes)_mm512_maskz_loadu_pd((1u << (count)) - 1, from))
#define STORE(to, count, value) _mm512_mask_storeu_pd(to, (1u << (count)) - 1, (__m512d)(value))
#elif defined(__AVX2__)
#define FIRST(count) ((__m256i)((lane_bits){0, 1, 2, 3} < (count)))
#define LOAD(from, count) ((lanes)_mm256_maskload_pd(from, FIRST(count)))
#define STORE(to, count, value) _mm256_maskstore_pd(to, FIRST(count), (__m256d)(value))
#else
#define LOAD(from, count) \
    ({ lanes own = {0}; for (int n = 0; n < LANES; n++) if (n < (count)) own[n] = (from)[n]; own; })
#define STORE(to, count, value) \
    ({ lanes own = (value); for (int n = 0; n < LANES; n++) if (n < (count)) (to)[n] = own[n]; })
#endif

/* One step of limbs.carry, which turns `limb` from a level into a limb. `pending` is the inexact
 * sum at the tail, and above it the carry. The addition rounds sizes below 2^51 to integers. */
INLINE void carry(lanes *limb, lanes *pending, double radix, int is_tail) {
    lanes scaled = *limb * radix, excess = ((scaled + *pending) + 0x1.8p52) - 0x1.8p52;
    *limb = is_tail ? (scaled - excess) + *pending : (scaled + *pending) - excess;
    *pending = excess * (1 / radix);
}

/* For the bits of some numbers, or-ed together. The sign does not count. */
INLINE int is_zero(lane_bits seen) {
    uint64_t any = 0;
    for (int n = 0; n < LANES; n++) any |= seen[n];
    return !(any << 1);
}

/* The last limb of the left factor that counts at this level, if the right one starts with zeros. */
INLINE int last_limb(int level, int right_zeros) { return level - (right_zeros > 0 ? right_zeros : 0); }

/* One limb of up to LANES by LANES numbers: real parts, imaginary parts, and their sums. */
typedef struct { lanes rows[3][LANES]; } tile;
typedef struct { int64_t limbs, system, entries, size; double radix; } layout;
/* Some rows or columns of a block: those of one state of the system, from `first` on. */
typedef struct { int state, first, count; } strip;

INLINE int64_t corner(layout l, strip rows, strip columns) {
    return (rows.state * l.system + columns.state) * l.entries + rows.first * l.size + columns.first;
}

/* Copy the limbs of one tile, and return how many of the leading ones are zero. */
INLINE int pack(layout l, const double *matrix, strip rows, strip columns, tile *out) {
    int64_t plane = l.system * l.system * l.entries;
    const double *limb = matrix + corner(l, rows, columns);
    int zeros = 0;
    for (int k = 0; k < l.limbs; k++, limb += 2 * plane) {
        lane_bits seen = {0};
        for (int row = 0; row < rows.count; row++) {
            lanes real = LOAD(limb + row * l.size, columns.count);
            lanes imaginary = LOAD(limb + plane + row * l.size, columns.count);
            out[k].rows[0][row] = real, out[k].rows[1][row] = imaginary;
            out[k].rows[2][row] = real + imaginary;
            seen |= (lane_bits)real | (lane_bits)imaginary;
        }
        zeros += zeros == k && is_zero(seen);
    }
    return zeros;
}

/* Each limb with all the later ones folded into it. */
INLINE void fold(layout l, const tile *limbs, int rows, tile *tails) {
    for (int row = 0; row < rows; row++) {
        lanes sums[3] = {0};
        for (int64_t k = l.limbs - 1; k >= 0; k--)
            UNROLLED for (int p = 0; p < 3; p++)
                tails[k].rows[p][row] = sums[p] = limbs[k].rows[p][row] + sums[p] * (1 / l.radix);
    }
}

/* levels[k] += Σ left[i] @ right[k − i]. The last level takes the tails, which follow `right`. */
INLINE void add_levels(const int rows, int terms, int limbs, int tail_reach, const tile *left,
                       int left_zeros, const tile *right, int right_zeros, int is_first, tile *levels) {
    for (int level = 0; level < limbs; level++) {
        int is_last = level == limbs - 1, last = last_limb(level, right_zeros - is_last * tail_reach);
        if (last < left_zeros && !is_first) continue;
        lanes sums[3][LANES];
        UNROLLED for (int t = 0; t < 3 * rows; t++)
            sums[t / rows][t % rows] = is_first ? (lanes){0} : levels[level].rows[t / rows][t % rows];
        for (int i = left_zeros; i <= last; i++) {
            const double *a = (const double *)(left + i);
            const lanes *b = (const lanes *)(right + is_last * limbs + level - i);
            for (int term = 0; term < terms; term++, a++, b++)
                UNROLLED for (int t = 0; t < 3 * rows; t++)
                    sums[t / rows][t % rows] += a[(t / rows * LANES + t % rows) * LANES] * b[t / rows * LANES];
        }
        UNROLLED for (int t = 0; t < 3 * rows; t++)
            levels[level].rows[t / rows][t % rows] = sums[t / rows][t % rows];
    }
}

/* Three real products make a complex one. Level k belongs to limb k + 1. */
INLINE void write_tile(layout l, const tile *levels, strip rows, strip columns, double *matrix) {
    int64_t plane = l.system * l.system * l.entries;
    lanes pending[LANES][2];
    for (int64_t k = l.limbs - 1; k >= 0; k--)
        for (int row = 0; row < rows.count; row++) {
            const lanes(*parts)[LANES] = levels[k].rows;
            lanes sums[2] = {parts[0][row] - parts[1][row], parts[2][row] - parts[0][row] - parts[1][row]};
            UNROLLED for (int c = 0; c < 2; c++) {
                double *first = matrix + corner(l, rows, columns) + row * l.size + c * plane;
                if (k == l.limbs - 1) pending[row][c] = sums[c];
                else {
                    carry(&sums[c], &pending[row][c], l.radix, k == l.limbs - 2);
                    STORE(first + (k + 1) * 2 * plane, columns.count, sums[c]);
                }
                if (k == 0) STORE(first, columns.count, pending[row][c]);
            }
        }
}

/* out = a @ b, for one block. */
static void block_product(layout l, int tail_reach, const double *a, const double *b, double *out, tile *work) {
    int pieces = (l.size + LANES - 1) / LANES, count = pieces * l.system, limbs = l.limbs;
    strip strips[count];
    for (int k = 0; k < count; k++) {
        int first = k % pieces * l.size / pieces, end = (k % pieces + 1) * l.size / pieces;
        strips[k] = (strip){k / pieces, first, end - first};
    }
    tile *levels = work, *right = levels + limbs, *left = right + 2 * count * limbs;
    int left_zeros[count][count], right_zeros[count];
    for (int i = 0; i < count; i++)
        for (int k = 0; k < count; k++)
            left_zeros[i][k] = pack(l, a, strips[i], strips[k], left + (i * count + k) * limbs);

    for (int j = 0; j < count; j++) {
        for (int k = 0; k < count; k++) {
            right_zeros[k] = pack(l, b, strips[k], strips[j], right + 2 * k * limbs);
            fold(l, right + 2 * k * limbs, strips[k].count, right + (2 * k + 1) * limbs);
        }
        for (int i = 0; i < count; i++) {
            /* With the count of rows known to the compiler, the sums stay in registers. */
#define WITH_ROWS(rows) \
    if (rows <= LANES && strips[i].count == rows) \
        for (int k = 0; k < count; k++) \
            add_levels(rows, strips[k].count, limbs, tail_reach, left + (i * count + k) * limbs, \
                       left_zeros[i][k], right + 2 * k * limbs, right_zeros[k], k == 0, levels);
            WITH_ROWS(1) WITH_ROWS(2) WITH_ROWS(3) WITH_ROWS(4)
            WITH_ROWS(5) WITH_ROWS(6) WITH_ROWS(7) WITH_ROWS(8)
            write_tile(l, levels, strips[i], strips[j], out);
        }
    }
}

/* Blocks up to this size would leave most lanes of a tile empty, so each takes one lane instead.
 * SPAN of their columns fit the registers. */
enum { SMALL = 5, SPAN = LANES == 8 ? SMALL : 2 };
typedef struct { const double *a, *b; double *out; } product;

/* One system row and column of LANES blocks, as [limb][real, imaginary, sum][entry].
 * Returns how many of the leading limbs are zero. */
INLINE int gather(const int size, layout l, const product *jobs, int is_right, int64_t offset, lanes *out) {
    int64_t plane = l.system * l.system * l.entries, area = size * size, zeros = 0;
    for (int k = 0; k < l.limbs; k++, out += 3 * area) {
        const double *from[LANES];
        for (int n = 0; n < LANES; n++) from[n] = (is_right ? jobs[n].b : jobs[n].a) + offset + 2 * k * plane;
        lane_bits seen = {0};
        for (int e = 0; e < area; e++) {
            lanes real, imaginary;
            UNROLLED for (int n = 0; n < LANES; n++) real[n] = from[n][e], imaginary[n] = from[n][plane + e];
            out[e] = real, out[area + e] = imaginary, out[2 * area + e] = real + imaginary;
            seen |= (lane_bits)real | (lane_bits)imaginary;
        }
        zeros += zeros == k && is_zero(seen);
    }
    return zeros;
}

/* sums += Σ left[i] @ right[level − i], for i from `first` to `last`, and one of the three parts. */
INLINE void add_small(const int size, const lanes *left, const lanes *right, int level, int first, int last, lanes *sums) {
    const int area = size * size;
    UNROLLED for (int start = 0; start < size; start += SPAN) {
#define EACH_ENTRY \
    UNROLLED for (int row = 0; row < size; row++) \
        UNROLLED for (int j = 0; j < SPAN; j++) if (start + j < size)
        lanes own[SMALL][SPAN];
        EACH_ENTRY own[row][j] = sums[row * size + start + j];
        for (int i = first; i <= last; i++) {
            const lanes *a = left + 3 * area * i, *b = right + 3 * area * (level - i) + start;
            _Pragma("GCC unroll 1") for (int term = 0; term < size; term++, a++, b += size)
                EACH_ENTRY own[row][j] += a[row * size] * b[j];
        }
        EACH_ENTRY sums[row * size + start + j] = own[row][j];
    }
}

/* LANES products of small blocks, by the same steps as `block_product`. */
INLINE void small_products(const int size, layout l, int tail_reach, const product *jobs, lanes *work) {
    const int area = size * size, system = l.system, limbs = l.limbs;
    int64_t plane = system * system * l.entries, room = 3 * area * limbs;
    lanes *left = work, *right = left + system * system * room;
    int left_zeros[system * system], right_zeros[system];
    for (int k = 0; k < system * system; k++) left_zeros[k] = gather(size, l, jobs, 0, k * l.entries, left + k * room);

    for (int j = 0; j < system; j++) {
        for (int k = 0; k < system; k++) {
            lanes *own = right + 2 * k * room, *tails = own + room;
            right_zeros[k] = gather(size, l, jobs, 1, (k * system + j) * l.entries, own);
            for (int64_t e = room - 3 * area; e < room; e++) tails[e] = own[e];
            for (int64_t e = room - 3 * area - 1; e >= 0; e--) tails[e] = own[e] + tails[e + 3 * area] * (1 / l.radix);
        }
        for (int i = 0; i < system; i++) {
            lanes pending[2 * SMALL * SMALL];
            for (int level = limbs - 1; level >= 0; level--) {
                int is_last = level == limbs - 1;
                lanes sums[3 * SMALL * SMALL];
                for (int e = 0; e < 3 * area; e++) sums[e] = (lanes){0};
                for (int k = 0; k < system; k++) {
                    int first = left_zeros[i * system + k], last = last_limb(level, right_zeros[k] - is_last * tail_reach);
                    for (int p = 0; p < 3 * area && first <= last; p += area)
                        add_small(size, left + (i * system + k) * room + p, right + (2 * k + is_last) * room + p,
                                  level, first, last, sums + p);
                }
                for (int c = 0; c < 2; c++)
                    for (int e = 0; e < area; e++) {
                        lanes sum = c ? sums[2 * area + e] - sums[e] - sums[area + e] : sums[e] - sums[area + e];
                        int64_t place = (i * system + j) * l.entries + c * plane + e;
                        if (is_last) pending[c * area + e] = sum;
                        else {
                            carry(&sum, &pending[c * area + e], l.radix, level == limbs - 2);
                            UNROLLED for (int n = 0; n < LANES; n++) jobs[n].out[place + 2 * (level + 1) * plane] = sum[n];
                        }
                        if (level == 0)
                            UNROLLED for (int n = 0; n < LANES; n++) jobs[n].out[place] = pending[c * area + e][n];
                    }
            }
        }
    }
}

static void fill_and_multiply(layout l, int tail_reach, product *jobs, int count, lanes *work) {
    for (int n = count; n < LANES; n++) jobs[n] = jobs[0];
#define WITH_SIZE(own) if (l.size == own) small_products(own, l, tail_reach, jobs, work);
    WITH_SIZE(1) WITH_SIZE(2) WITH_SIZE(3) WITH_SIZE(4) WITH_SIZE(5)
}

/* The product of each pair. Each of the `runs` is a size of block, a first entry and an end.
 * With m strips in the largest block, `work` holds (m + 1)² limbs matrices of 3 × 25 vectors. */
void multiply(int64_t limbs, int64_t width, int64_t system, int64_t run_count, const int64_t (*runs)[3],
              int64_t pairs, const double *const *operands, double *const *out, void *work) {
    int tail_reach = MANTISSA / width + 1;
    for (int64_t run = 0; run < run_count; run++) {
        layout l = {limbs, system, runs[run_count - 1][2], runs[run][0], (double)(INT64_C(1) << width)};
        int64_t area = l.size * l.size, still = pairs * (runs[run][2] - runs[run][1]) / area;
        product jobs[LANES];
        int count = 0;
        for (int64_t pair = 0; pair < pairs; pair++)
            for (int64_t start = runs[run][1]; start < runs[run][2]; start += area, still--) {
                product job = {operands[2 * pair] + start, operands[2 * pair + 1] + start, out[pair] + start};
                /* The last few go by tiles too, if they would fill under half of the lanes. */
                if (l.size > SMALL || count + still < LANES / 2) {
                    block_product(l, tail_reach, job.a, job.b, job.out, work);
                    continue;
                }
                jobs[count++] = job;
                if (count == LANES || still == 1) fill_and_multiply(l, tail_reach, jobs, count, work), count = 0;
            }
    }
}

/* A tile of a combination is ROWS results by WIDE vectors, and fills most of the registers. */
enum { ROWS = 4, WIDE = LANES == 8 ? 6 : 3, COLUMNS = LANES * WIDE };

/* out[row] = Σ weights[row][term] × matrices[term].
 *
 * A matrix is [its count of limbs][size], and lacks leading limbs. `digits` and `tails` are
 * [rows / ROWS, rounded up][term][limbs][ROWS]. `work` holds COLUMNS numbers for each limb of each
 * matrix. */
void combine(int64_t limbs, int64_t width, int64_t size, int64_t terms, int64_t rows,
             const double *const *matrices, const int64_t *counts, const double *digits,
             const double *tails, double *const *out, lanes *work) {
    double radix = (double)(INT64_C(1) << width);
    for (int64_t column = 0; column < size; column += COLUMNS) {
        int filled[WIDE];
        for (int v = 0; v < WIDE; v++) {
            int64_t left = size - column - v * LANES;
            filled[v] = left < 0 ? 0 : left < LANES ? left : LANES;
        }
        lanes *place = work;
        for (int64_t term = 0; term < terms; term++)
            for (int64_t k = 0; k < counts[term]; k++)
                UNROLLED for (int v = 0; v < WIDE; v++)
                    *place++ = LOAD(matrices[term] + k * size + column + v * LANES, filled[v]);

        for (int64_t row = 0; row < rows; row += ROWS) {
            lanes pending[ROWS * WIDE];
            for (int level = limbs - 1; level >= 0; level--) {
                int is_last = level == limbs - 1;
                const double *factors = (is_last ? tails : digits) + row * terms * limbs;
                const lanes *own = work;
                lanes sums[ROWS * WIDE] = {0};
                for (int64_t term = 0; term < terms; own += counts[term++] * WIDE) {
                    int64_t reach = level - (limbs - counts[term]);
                    for (int64_t k = 0; k <= reach; k++)
                        UNROLLED for (int t = 0; t < ROWS * WIDE; t++)
                            sums[t] += factors[(term * limbs + reach - k) * ROWS + t / WIDE] * own[k * WIDE + t % WIDE];
                }
                UNROLLED for (int t = 0; t < ROWS * WIDE; t++) {
                    if (row + t / WIDE >= rows) continue;
                    double *first = out[row + t / WIDE] + column + t % WIDE * LANES;
                    lanes sum = sums[t];
                    if (is_last) pending[t] = sum;
                    else {
                        carry(&sum, &pending[t], radix, level == limbs - 2);
                        STORE(first + (level + 1) * size, filled[t % WIDE], sum);
                    }
                    if (level == 0) STORE(first, filled[t % WIDE], pending[t]);
                }
            }
        }
    }
}
