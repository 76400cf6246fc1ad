//! Rising numbers, stored as their gaps in as few bits as the largest gap needs.
//!
//! After the number 10, the numbers 11, 12 and 18 leave out 0, 0 and 5 others. Those gaps take three
//! bits each, and are laid end to end from the lowest bit of the first byte: `40 01`.
//!
//! Eight gaps always fill whole bytes, so a vector unit unpacks eight at a time. The bytes are the
//! same whichever way they are read.

/// Unpacking may read this many bytes past the last gap.
pub const PADDING: usize = 48;
/// Numbers are unpacked in groups of this many.
pub const GROUP: usize = 8;

/// The bits that the largest of `gaps` needs.
#[inline]
pub fn width_of(gaps: &[u32]) -> u32 {
    u32::BITS - gaps.iter().fold(0, |all, gap| all | gap).leading_zeros()
}

#[inline]
pub fn packed_len(count: usize, width: u32) -> usize {
    (count * width as usize).div_ceil(8)
}

#[inline]
pub fn pack(gaps: &[u32], width: u32, out: &mut Vec<u8>) {
    let (mut buffer, mut bits) = (0u64, 0);
    for &gap in gaps {
        buffer |= u64::from(gap) << bits;
        bits += width;
        if bits >= 32 {
            out.extend_from_slice(&(buffer as u32).to_le_bytes());
            buffer >>= 32;
            bits -= 32;
        }
    }
    out.extend_from_slice(&buffer.to_le_bytes()[..bits.div_ceil(8) as usize]);
}

/// Fills `numbers` with those that follow `before`. The sums wrap around.
///
/// `width` is at most 32, and `bytes` has [`PADDING`] more bytes than the gaps take. The last group
/// may end in numbers that mean nothing.
#[inline]
pub fn unpack(bytes: &[u8], width: u32, before: u32, numbers: &mut [[u32; GROUP]]) {
    if width > vector::WIDEST || !vector::unpack(bytes, width, before, numbers) {
        unpack_one_by_one(bytes, width, before, numbers.as_flattened_mut());
    }
}

fn unpack_one_by_one(bytes: &[u8], width: u32, mut before: u32, numbers: &mut [u32]) {
    let mask = (1u64 << width) - 1;
    for (at, number) in numbers.iter_mut().enumerate() {
        let bit = at * width as usize;
        let word: u64 = u64::from_le(bytemuck::pod_read_unaligned(&bytes[bit / 8..][..8]));
        before = before.wrapping_add((word >> (bit % 8) & mask) as u32).wrapping_add(1);
        *number = before;
    }
}

/// Each lane takes the four bytes that its gap starts in, shifts the gap down and masks it. Adding
/// shifted copies of the lanes then turns the gaps into running sums.
#[allow(unsafe_code)]
mod vector {
    use super::GROUP;

    /// A wider gap may reach into a fifth byte.
    pub const WIDEST: u32 = 25;

    /// Says whether the processor could do it.
    #[inline]
    #[cfg(target_arch = "x86_64")]
    pub fn unpack(bytes: &[u8], width: u32, before: u32, numbers: &mut [[u32; GROUP]]) -> bool {
        let has_avx2 = is_x86_feature_detected!("avx2");
        if has_avx2 {
            // SAFETY: the processor has AVX2, which is all that the function needs.
            unsafe { with_avx2(bytes, width, before, numbers) };
        }
        has_avx2
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn with_avx2(bytes: &[u8], width: u32, before: u32, numbers: &mut [[u32; GROUP]]) {
        use bytemuck::{cast, pod_read_unaligned};
        use std::arch::x86_64::*;

        let all = |value: u32| _mm256_set1_epi32(value as i32);
        // The upper four lanes are loaded from the byte in which the fifth gap starts.
        let (step, upper) = (width as usize, width as usize / 2);
        let bits: __m256i = cast(
            [0, 1, 2, 3, 4, 5, 6, 7]
                .map(|lane| if lane < 4 { lane * width } else { lane * width - 8 * upper as u32 }),
        );
        let first_bytes = _mm256_mullo_epi32(_mm256_srli_epi32::<3>(bits), all(0x0101_0101));
        let choice = _mm256_add_epi32(first_bytes, all(0x0302_0100));
        let (shifts, mask) = (_mm256_and_si256(bits, all(7)), all((1 << width) - 1));
        let mut before = all(before);
        for (group, numbers) in numbers.iter_mut().enumerate() {
            let bytes = &bytes[group * step..][..32];
            let low = pod_read_unaligned(&bytes[..16]);
            let high = pod_read_unaligned(&bytes[upper..][..16]);
            let words = _mm256_shuffle_epi8(_mm256_set_m128i(high, low), choice);
            let gaps = _mm256_and_si256(_mm256_srlv_epi32(words, shifts), mask);
            let sums = _mm256_add_epi32(gaps, all(1));
            let sums = _mm256_add_epi32(sums, _mm256_slli_si256::<4>(sums));
            let sums = _mm256_add_epi32(sums, _mm256_slli_si256::<8>(sums));
            let halves = _mm256_shuffle_epi32::<0xff>(sums);
            let sums = _mm256_add_epi32(sums, _mm256_permute2x128_si256::<0x08>(halves, halves));
            *numbers = cast(_mm256_add_epi32(sums, before));
            before = _mm256_add_epi32(before, _mm256_permutevar8x32_epi32(sums, all(7)));
        }
    }

    #[inline]
    #[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
    pub fn unpack(bytes: &[u8], width: u32, before: u32, numbers: &mut [[u32; GROUP]]) -> bool {
        // SAFETY: this is compiled only for processors that have NEON.
        unsafe { with_neon(bytes, width, before, numbers) };
        true
    }

    #[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
    #[target_feature(enable = "neon")]
    fn with_neon(bytes: &[u8], width: u32, before: u32, numbers: &mut [[u32; GROUP]]) {
        use bytemuck::{cast, pod_read_unaligned};
        use std::arch::aarch64::*;

        // Each half of a group is loaded from the byte in which its first gap starts.
        let halves = [0, 4 * width].map(|first| {
            let bits = [0, 1, 2, 3].map(|lane| first % 8 + lane * width);
            let choice: uint8x16_t = cast(bits.map(|bit| bit / 8 * 0x0101_0101 + 0x0302_0100));
            let shifts: int32x4_t = cast(bits.map(|bit| -((bit % 8) as i32)));
            (first as usize / 8, choice, shifts)
        });
        let (zero, one, mask) = (vdupq_n_u32(0), vdupq_n_u32(1), vdupq_n_u32((1 << width) - 1));
        let mut before = vdupq_n_u32(before);
        for (group, numbers) in numbers.iter_mut().enumerate() {
            *numbers = cast(halves.map(|(start, choice, shifts)| {
                let bytes = pod_read_unaligned(&bytes[group * width as usize + start..][..16]);
                let words = vreinterpretq_u32_u8(vqtbl1q_u8(bytes, choice));
                let sums = vaddq_u32(vandq_u32(vshlq_u32(words, shifts), mask), one);
                let sums = vaddq_u32(sums, vextq_u32::<3>(zero, sums));
                let sums = vaddq_u32(vaddq_u32(sums, vextq_u32::<2>(zero, sums)), before);
                before = vdupq_laneq_u32::<3>(sums);
                sums
            }));
        }
    }

    #[cfg(not(any(
        target_arch = "x86_64",
        all(target_arch = "aarch64", target_endian = "little", target_feature = "neon")
    )))]
    pub fn unpack(_: &[u8], _: u32, _: u32, _: &mut [[u32; GROUP]]) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_lie_end_to_end_from_the_lowest_bit() {
        let mut bytes = Vec::new();
        pack(&[0, 0, 5], width_of(&[0, 0, 5]), &mut bytes);
        assert_eq!(bytes, [0x40, 0x01]);
    }

    #[test]
    fn every_width_and_count_comes_back_with_and_without_vectors() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (width, count) in (0..=32).flat_map(|width| (1..=128).map(move |it| (width, it))) {
            let gaps = Vec::from_iter((0..count).map(|_| rng.u32(..).unbounded_shr(32 - width)));
            let mut bytes = Vec::new();
            pack(&gaps, width, &mut bytes);
            assert_eq!(bytes.len(), packed_len(count, width));
            bytes.extend([0xff; PADDING]);

            let before = rng.u32(..);
            let expected = Vec::from_iter(gaps.iter().scan(before, |sum, &gap| {
                *sum = sum.wrapping_add(gap).wrapping_add(1);
                Some(*sum)
            }));
            let mut groups = vec![[0; GROUP]; count.div_ceil(GROUP)];
            unpack(&bytes, width, before, &mut groups);
            assert_eq!(groups.as_flattened()[..count], expected, "{count} of {width} bits");
            groups.fill([0; GROUP]);
            unpack_one_by_one(&bytes, width, before, groups.as_flattened_mut());
            assert_eq!(groups.as_flattened()[..count], expected, "{count} of {width} bits");
        }
    }
}
