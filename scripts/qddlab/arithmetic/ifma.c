/* The hot loop of products.py, for processors with AVX-512 IFMA.
 *
 * Operands and results are limbs of doubles, as in limbs.py. In between, a real v within ±2 is the
 * unsigned fraction u = (v + 2) / 4 in `words` words of 52 bits, least significant first. Then
 *
 *     (1/8) Σ a b  =  2 Σ u_a u_b − Σ u_a − Σ u_b + terms / 2,
 *
 * which is small, so it can be taken modulo 1. Parts of a product below the last word are dropped;
 * ifma.py picks `words` so that this stays within the caller's error bound, and `terms` so that no
 * 64-bit sum overflows.
 */
#include <immintrin.h>
#include <stdint.h>
#include <string.h>

#define KERNEL __attribute__((target("avx512f,avx512dq,avx512ifma")))
#define UNROLLED _Pragma("GCC unroll 8")

/* One tile of a result is ROWS by COLUMNS, or TILE vectors. */
enum { BITS = 52, LANES = 8, ROWS = 4, COLUMNS = 16, TILE = ROWS * COLUMNS / LANES };
static const int64_t MASK = (INT64_C(1) << BITS) - 1;

typedef __m512i lanes;
typedef struct { int64_t limbs, width, words; } format;

static double power_of_two(int exponent) {
    union { uint64_t bits; double value; } number = {(uint64_t)(1023 + exponent) << 52};
    return number.value;
}

/* Eight numbers v / 4 as signed words, not yet carried. */
KERNEL static void read_limbs(format f, const double *limb, int64_t stride, lanes *out) {
    for (int k = 0; k <= f.words; k++) out[k] = _mm512_setzero_si512();
    for (int k = 0; k < f.limbs; k++, limb += stride) {
        int top = BITS * f.words - 2 - f.width * k;
        int size = k < f.limbs - 1 ? f.width : top < 54 ? top : 54;
        int word = (top - size) / BITS, shift = (top - size) % BITS;
        lanes digit = _mm512_cvtpd_epi64(_mm512_loadu_pd(limb) * power_of_two(size));
        out[word] += (digit << shift) & MASK;
        out[word + 1] += digit >> (BITS - shift);
    }
}

/* Store the words of u, `stride` apart. */
KERNEL static void write_words(format f, const lanes *in, uint64_t *word, int64_t stride) {
    lanes carry = _mm512_setzero_si512();
    for (int k = 0; k < f.words; k++, word += stride) {
        carry += in[k] + (k == f.words - 1 ? INT64_C(1) << (BITS - 1) : 0);
        _mm512_storeu_si512(word, carry & MASK);
        carry >>= BITS;
    }
}

/* Half a unit of every limb: with it added, balanced limbs are plain bit fields. */
static void half_units(format f, int64_t *halves) {
    memset(halves, 0, f.words * sizeof *halves);
    for (int k = 1; k < f.limbs; k++) {
        int bit = BITS * f.words - 4 - f.width * k;
        halves[bit / BITS] += INT64_C(1) << bit % BITS;
    }
}

/* Eight numbers, given as v / 8 modulo 1 in words `TILE` apart, back to limbs of doubles. */
KERNEL static void write_limbs(format f, const lanes *in, const int64_t *halves, double *limb,
                               int64_t stride) {
    lanes words[f.words + 1], carry = _mm512_setzero_si512();
    for (int k = 0; k < f.words; k++) {
        carry += in[k * TILE] + halves[k];
        words[k] = carry & MASK;
        carry >>= BITS;
    }
    words[f.words] = _mm512_setzero_si512();
    lanes first = words[f.words - 1] << (64 - BITS) >> (64 - 3 - f.width);
    _mm512_storeu_pd(limb, _mm512_cvtepi64_pd(first) * power_of_two(-f.width));
    for (int k = 1; k < f.limbs; k++) {
        int top = BITS * f.words - 3 - f.width * k;
        int size = k < f.limbs - 1 ? f.width : top < BITS ? top : BITS;
        int word = (top - size) / BITS, shift = (top - size) % BITS;
        lanes field = (words[word] >> shift | words[word + 1] << (BITS - shift))
                      & ((INT64_C(1) << size) - 1);
        _mm512_storeu_pd(limb + k * stride, _mm512_cvtepi64_pd(field) * power_of_two(-size) - 0.5);
    }
}

/* A left operand is [row][word][terms + 1 rounded up to LANES]; a right operand is
 * [columns / COLUMNS][word][terms + 1][COLUMNS]. The extra term holds the sum of the others. */
static int64_t padded(int64_t terms) { return (terms / LANES + 1) * LANES; }

KERNEL static void sum_left(format f, uint64_t *left, int64_t rows, int64_t terms) {
    for (int64_t line = 0; line < rows * f.words; line++, left += padded(terms)) {
        uint64_t sum = 0;
        for (int64_t term = 0; term < terms; term++) sum += left[term];
        left[terms] = sum;
    }
}

KERNEL static void sum_right(format f, uint64_t *right, int64_t terms, int64_t columns) {
    lanes *line = (lanes *)right;
    for (int64_t k = 0; k < columns / COLUMNS * f.words; k++, line += 2) {
        lanes low = _mm512_setzero_si512(), high = low;
        for (int64_t term = 0; term < terms; term++, line += 2) low += line[0], high += line[1];
        line[0] = low, line[1] = high;
    }
}

static uint64_t *right_entry(format f, uint64_t *right, int64_t terms, int64_t term, int64_t column) {
    return right + (column / COLUMNS * f.words * (terms + 1) + term) * COLUMNS + column % COLUMNS;
}

/* Sum the halves of the products of words i and j, over all terms and all i + j = `level`. */
KERNEL static inline __attribute__((always_inline)) void
sum_level(format f, const uint64_t *left, const lanes *right, int64_t terms, int level,
          const int with_low, lanes *high, lanes *low) {
    int64_t row_stride = f.words * padded(terms);
    UNROLLED for (int t = 0; t < TILE; t++) high[t] = low[t] = _mm512_setzero_si512();
    for (int i = level - f.words + 1; i < f.words; i++) {
        const uint64_t *a = left + i * padded(terms);
        const lanes *b = right + (level - i) * (terms + 1) * 2;
        for (int64_t term = 0; term < terms; term++, a++, b += 2) {
            UNROLLED for (int t = 0; t < TILE; t++) {
                lanes factor = _mm512_set1_epi64(a[t / 2 * row_stride]);
                high[t] = _mm512_madd52hi_epu64(high[t], factor, b[t % 2]);
                if (with_low) low[t] = _mm512_madd52lo_epu64(low[t], factor, b[t % 2]);
            }
        }
    }
}

KERNEL static inline void add_twice(lanes *word, lanes sum) {
    word[0] += (sum & MASK) << 1;
    word[TILE] += _mm512_srli_epi64(sum, BITS) << 1;
}

/* One tile of (1/8) Σ a b as signed words: out[word][TILE], with one spare word on top. */
KERNEL static void tile(format f, const uint64_t *left, const uint64_t *right, int64_t terms, lanes *out) {
    const lanes *panel = (const lanes *)right;
    for (int k = 0; k < f.words; k++)
        for (int t = 0; t < TILE; t++)
            out[k * TILE + t] = (k == f.words - 1 ? terms % 2 << (BITS - 1) : 0)
                                - (int64_t)left[(t / 2 * f.words + k) * padded(terms) + terms]
                                - panel[(k * (terms + 1) + terms) * 2 + t % 2];
    memset(out + f.words * TILE, 0, TILE * sizeof *out);
    lanes high[TILE], low[TILE];
    sum_level(f, left, panel, terms, f.words - 1, 0, high, low);
    UNROLLED for (int t = 0; t < TILE; t++) add_twice(out + t, high[t]);
    for (int k = 1; k < f.words; k++) {
        sum_level(f, left, panel, terms, f.words - 1 + k, 1, high, low);
        UNROLLED for (int t = 0; t < TILE; t++) {
            add_twice(out + k * TILE + t, high[t]);
            add_twice(out + (k - 1) * TILE + t, low[t]);
        }
    }
}

/* out = a @ b, all of shape [2][limbs][n][n], by three real products. */
KERNEL static void product(format f, int64_t n, const double *a, const double *b, double *out, uint64_t *work) {
    int64_t size = n * n, plane = f.limbs * size, room = n * f.words * padded(n), halves[f.words];
    uint64_t *left = work, *right = work + 3 * room;
    lanes parts[3][f.words + 1], sums[3][(f.words + 1) * TILE];
    for (int side = 0; side < 2; side++)
        for (int64_t row = 0; row < n; row++)
            for (int64_t column = 0; column < n; column += LANES) {
                const double *entry = (side ? b : a) + row * n + column;
                read_limbs(f, entry, size, parts[0]);
                read_limbs(f, entry + plane, size, parts[1]);
                for (int k = 0; k < f.words; k++) parts[2][k] = parts[0][k] + parts[1][k];
                uint64_t *word = side ? right_entry(f, right, n, row, column)
                                      : left + row * f.words * padded(n) + column;
                for (int p = 0; p < 3; p++)
                    write_words(f, parts[p], word + p * room, side ? (n + 1) * COLUMNS : padded(n));
            }
    for (int p = 0; p < 3; p++) sum_left(f, left + p * room, n, n), sum_right(f, right + p * room, n, n);
    half_units(f, halves);
    for (int64_t column = 0; column < n; column += COLUMNS)
        for (int64_t row = 0; row < n; row += ROWS) {
            for (int p = 0; p < 3; p++)
                tile(f, left + p * room + row * f.words * padded(n),
                     right_entry(f, right + p * room, n, 0, column), n, sums[p]);
            for (int k = 0; k < f.words * TILE; k++) {
                sums[2][k] -= sums[0][k] + sums[1][k];
                sums[0][k] -= sums[1][k];
            }
            for (int t = 0; t < TILE; t++) {
                double *entry = out + (row + t / 2) * n + column + t % 2 * LANES;
                write_limbs(f, sums[0] + t, halves, entry, size);
                write_limbs(f, sums[2] + t, halves, entry + plane, size);
            }
        }
}

/* The product of each pair. `work` is aligned to 64 bytes and holds 6 n words (n + LANES) integers. */
KERNEL void multiply(format f, int64_t n, int64_t pairs, const double *const *operands, double *out,
                     uint64_t *work) {
    for (int64_t k = 0; k < pairs; k++)
        product(f, n, operands[2 * k], operands[2 * k + 1], out + k * 2 * f.limbs * n * n, work);
}
