// The reduced echelon form of rows that have filled in, modulo a prime of at most 30 bits.
//
// All work is in products of matrices. Those are exact in doubles once one factor is split in two.
#pragma once

#include <algorithm>
#include <cstring>

#include "prime_field.hpp"

namespace modular {

struct Pivot {
    u32 row, column;
};

namespace dense {

constexpr u64 PRIME_LIMIT = u64(1) << 30;
// A panel of PANEL x TILE doubles stays in the fastest cache, and PANEL products stay below 2^53.
constexpr size_t PANEL = 192, TILE = 16;

using Doubles = double __attribute__((vector_size(32)));
using Integers = int __attribute__((vector_size(16)));

struct Line {
    std::vector<u32> values;  // plain residues, with -1 at the pivot
    u32 row, pivot = NONE;
};

struct Factor {
    double low, high;  // of 15 bits each
    size_t source;
};

// Add to each target the sources times its `factors`, which end at `ends`, in the first `width` places.
inline __attribute__((always_inline)) void add_tiles(Line* targets, const std::vector<size_t>& ends,
        const Factor* factors, const Line* sources, size_t count, size_t width, double p) {
    constexpr double ROUNDER = 6755399441055744.0;
    const double reciprocal = 1 / p;
    Doubles panel[PANEL][TILE / 4];
    Integers packed[TILE / 4];
    for (size_t first = 0; first < width; first += TILE) {
        for (size_t k = 0; k < count; ++k) {
            std::memcpy(packed, &sources[k].values[first], sizeof packed);
            for (size_t l = 0; l < TILE / 4; ++l) panel[k][l] = __builtin_convertvector(packed[l], Doubles);
        }
        for (size_t t = 0, at = 0; t < ends.size(); ++t) {
            if (at == ends[t]) continue;
            u32* out = &targets[t].values[first];
            __builtin_prefetch(out + TILE);
            Doubles low[TILE / 4] = {}, high[TILE / 4] = {};
            for (size_t end = ends[t]; at < end; ++at) {
                const Factor& f = factors[at];
                for (size_t l = 0; l < TILE / 4; ++l)
                    low[l] += f.low * panel[f.source][l], high[l] += f.high * panel[f.source][l];
            }
            std::memcpy(packed, out, sizeof packed);
            for (size_t l = 0; l < TILE / 4; ++l) {
                Doubles x = high[l] - (high[l] * reciprocal + ROUNDER - ROUNDER) * p;
                x = x * 32768 + low[l] + __builtin_convertvector(packed[l], Doubles);
                packed[l] = __builtin_convertvector(x - (x * reciprocal + ROUNDER - ROUNDER) * p, Integers);
                packed[l] += packed[l] >> 31 & int(p);
            }
            if (first + TILE <= width)
                std::memcpy(out, packed, sizeof packed);
            else
                std::memcpy(out, packed, (width - first) * sizeof *out);
        }
    }
}

template <class... Arguments>
#if defined(__x86_64__)
__attribute__((target("avx2")))
#endif
void add_wide_tiles(Arguments&&... arguments) {
    add_tiles(arguments...);
}

class Echelon {
  public:
    // All entries lie in the `columns`, which ascend. Only those below `eligible` become pivots.
    Echelon(const Field& field, std::vector<u32> columns, u32 eligible)
        : field(field), columns(std::move(columns)), eligible(eligible), width(this->columns.size()) {}

    // Replace the `active` rows by a reduced basis, and append its pivots.
    void eliminate(std::vector<Row>& rows, std::vector<u32> active, std::vector<Pivot>& pivots) {
        std::stable_sort(active.begin(), active.end(), [&](u32 a, u32 b) { return rows[a].size() < rows[b].size(); });
        std::vector<u32> place(columns.back() + 1);
        for (size_t first = 0; first < active.size(); first += PANEL) {
            for (u32 at = 0; at < columns.size(); ++at) place[columns[at]] = at;
            std::vector<Line> batch;
            for (size_t at = first; at < std::min(first + PANEL, active.size()); ++at) {
                batch.push_back({std::vector<u32>(columns.size() + TILE), active[at]});
                for (Entry entry : Row(std::move(rows[active[at]])))
                    batch.back().values[place[entry.column]] = u32(field.plain(entry.value));
            }
            reduce(batch.data(), batch.size(), basis.data(), basis.size());
            batch.resize(solve(batch.data(), batch.size()));
            reduce(basis.data(), basis.size(), batch.data(), batch.size());
            take(batch);
        }
        for (Line& line : basis) {
            pivots.push_back({line.row, columns[line.pivot]});
            Row& row = rows[line.row] = {{columns[line.pivot], field.neg(field.one)}};
            for (size_t at = 0; at < width; ++at)
                if (line.values[at]) row.push_back({columns[at], field.from(line.values[at])});
            line.values = std::vector<u32>();
        }
    }

  private:
    const Field field;
    std::vector<u32> columns;  // the pivots of the basis are moved to the end, from `width` on
    u32 eligible;
    size_t width;
    std::vector<Line> basis;

    // Clear the pivots of the sources, which are reduced by each other, from the targets.
    void reduce(Line* targets, size_t height, const Line* sources, size_t count) const {
        std::vector<Factor> factors;
        std::vector<size_t> ends;
        for (size_t t = 0; t < height; t += PANEL)
            for (size_t s = 0; s < count; s += PANEL) {
                poll_signals();
                size_t size = std::min(PANEL, count - s);
                factors.clear(), ends.clear();
                for (size_t i = t; i < std::min(t + PANEL, height); ++i) {
                    for (size_t k = 0; k < size; ++k)
                        if (u32 value = targets[i].values[sources[s + k].pivot])
                            factors.push_back({double(value & 32767), double(value >> 15), k});
                    ends.push_back(factors.size());
                }
                if (factors.empty()) continue;
#if defined(__x86_64__)
                if (!__builtin_cpu_supports("avx2"))
                    add_tiles(targets + t, ends, factors.data(), sources + s, size, width, double(field.p));
                else
#endif
                    add_wide_tiles(targets + t, ends, factors.data(), sources + s, size, width, double(field.p));
            }
    }

    // Reduce some lines by each other. Those with a pivot move to the front: return their number.
    size_t solve(Line* lines, size_t count) const {
        if (count == 1) {
            std::vector<u32>& values = lines->values;
            u32& at = lines->pivot = 0;
            while (at < width && (!values[at] || columns[at] >= eligible)) ++at;
            if (at == width) return 0;
            u64 scale = field.neg(field.inverse(field.from(values[at])));
            for (size_t i = 0; i < width; ++i) values[i] = u32(field.mul(values[i], scale));
            return 1;
        }
        size_t half = count / 2, first = solve(lines, half);
        reduce(lines + half, count - half, lines, first);
        size_t second = solve(lines + half, count - half);
        reduce(lines, first, lines + half, second);
        std::rotate(lines + first, lines + half, lines + half + second);
        return first + second;
    }

    // Add lines to the basis, and move their pivots out of the columns that are worked on.
    void take(std::vector<Line>& lines) {
        std::sort(lines.begin(), lines.end(), [](const Line& a, const Line& b) { return a.pivot > b.pivot; });
        std::vector<std::pair<u32, u32>> swaps;
        for (Line& line : lines) {
            swaps.push_back({line.pivot, u32(--width)});
            std::swap(columns[line.pivot], columns[width]);
            line.pivot = u32(width);
            basis.push_back(std::move(line));
        }
        for (Line& line : basis) {
            for (auto [pivot, last] : swaps) line.values[pivot] = line.values[last];
            line.values.resize(width + TILE);
            if (line.values.capacity() > 2 * line.values.size()) line.values.shrink_to_fit();
        }
    }
};

}  // namespace dense
}  // namespace modular
