/* Signals of time, with the same noise as cosim/engine/signals.py. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "loop.h"

#define SIGNAL_SNAP 1e-9 /* s; a time this close before a corner counts as the corner */

/* BLAKE2b (RFC 7693). */
static const uint64_t BLAKE_START[8] = {
    0x6a09e667f3bcc908u, 0xbb67ae8584caa73bu, 0x3c6ef372fe94f82bu, 0xa54ff53a5f1d36f1u,
    0x510e527fade682d1u, 0x9b05688c2b3e6c1fu, 0x1f83d9abfb41bd6bu, 0x5be0cd19137e2179u,
};
static const uint64_t BLAKE_ORDERS[10] = { /* the words of each round, a hex digit for each */
    0x0123456789abcdefu, 0xea489fd61c02b753u, 0xb8c052fdae367194u, 0x7931dcbe265a40f8u, 0x905724afe1bc683du,
    0x2c6a0b834d75fe19u, 0xc51fed4a0763928bu, 0xdb7ec13950f4862au, 0x6fe9b308c2d714a5u, 0xa2847615fb9e3cd0u,
};

static uint64_t rotated(uint64_t word, int bits) { return word >> bits | word << (64 - bits); }

static void compress(uint64_t hash[8], const uint64_t block[16], uint64_t length, int is_last) {
    uint64_t v[16];
    memcpy(v, hash, 64);
    memcpy(v + 8, BLAKE_START, 64);
    v[12] ^= length;
    if (is_last) v[14] = ~v[14];
    for (int round = 0; round < 12; round++) {
        uint64_t order = BLAKE_ORDERS[round % 10];
        for (int mix = 0; mix < 8; mix++) { /* four columns, and then four diagonals */
            const int i = mix & 3, slant = mix >> 2;
            uint64_t *a = v + i, *b = v + 4 + ((i + slant) & 3), *c = v + 8 + ((i + 2 * slant) & 3);
            uint64_t *d = v + 12 + ((i + 3 * slant) & 3);
            for (int half = 0; half < 2; half++, order <<= 4) {
                *a += *b + block[order >> 60];
                *d = rotated(*d ^ *a, half ? 16 : 32);
                *c += *d;
                *b = rotated(*b ^ *c, half ? 63 : 24);
            }
        }
    }
    for (int i = 0; i < 8; i++) hash[i] ^= v[i] ^ v[i + 8];
}

/* A standard normal number from the 12-byte digest of "key:index". */
static double normal(const Signal *signal, double index) {
    char ending[400];
    const int length = signal->key_length + snprintf(ending, sizeof ending, ":%.0f", index);
    uint64_t hash[8], block[16] = {0};
    memcpy(hash, BLAKE_START, sizeof hash);
    hash[0] ^= 0x01010000u | 12;
    for (int i = 0; i < length; i++) {
        if (i && i % 128 == 0) compress(hash, block, i, 0), memset(block, 0, sizeof block);
        const uint64_t byte = i < signal->key_length ? (uint64_t)signal->key[i] : (uint64_t)ending[i - signal->key_length];
        block[i % 128 / 8] |= byte << 8 * (i % 8);
    }
    compress(hash, block, length, 1);
    const double range = 281474976710656.0; /* 2^48 */
    const double radius = ((hash[0] >> 48 | (hash[1] & 0xffffffffu) << 16) + 0.5) / range;
    const double angle = ((hash[0] & 0xffffffffffffu) + 0.5) / range;
    return sqrt(-2 * log(radius)) * cos(6.283185307179586 * angle);
}

const double *sofc_read_signal(Signal *signal, const double *plan) {
    *signal = (Signal){(int)plan[0], (int)plan[1], plan[2], plan[3], plan[4], plan[5], (int)plan[6], (int)plan[7]};
    signal->key = plan + 8;
    signal->times = signal->key + signal->key_length;
    signal->values = signal->times + signal->pieces;
    signal->slopes = signal->values + signal->pieces;
    signal->lag_starts = signal->slopes + signal->pieces;
    return signal->lag_starts + (signal->lag > 0 ? signal->pieces : 0);
}

double sofc_signal_at(Signal *signal, double time) {
    int piece = signal->piece;
    time += signal->lead;
    while (piece + 1 < signal->pieces && signal->times[piece + 1] <= time + SIGNAL_SNAP) piece++;
    while (piece > 0 && signal->times[piece] > time + SIGNAL_SNAP) piece--;
    signal->piece = piece;
    const double slope = signal->slopes[piece], elapsed = time > signal->times[piece] ? time - signal->times[piece] : 0;
    double value = signal->values[piece] + slope * elapsed;
    if (signal->lag > 0) {
        const double trailing = signal->values[piece] - slope * signal->lag;
        value = trailing + slope * elapsed + (signal->lag_starts[piece] - trailing) * exp(-elapsed / signal->lag);
    }
    if (!(signal->noise > 0)) return value;
    const double index = floor((time + SIGNAL_SNAP) / signal->noise_period);
    if (!(index > 0)) return value; /* the first value is clean, so that a run starts at rest */
    if (index != signal->noise_index) signal->noise_index = index, signal->noise_value = normal(signal, index);
    return value + signal->noise * signal->noise_value;
}
