//! Finds the end of a cell.

/// The offset of the first byte of `text` that is one of `bytes`.
///
/// Most cells are too short to pay for a call of `memchr`, so this tests a word at a time, inline.
#[inline]
pub fn position_of_any<const N: usize>(bytes: [u8; N], text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, rest) = text.as_chunks::<8>();
    for (index, &word) in words.iter().enumerate() {
        let mut found = 0;
        for byte in bytes {
            // Of the bytes that get their top bit here, the first is the first zero.
            let differences = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
            found |= differences.wrapping_sub(ONES) & !differences & (ONES << 7);
        }
        if found != 0 {
            return Some(8 * index + found.trailing_zeros() as usize / 8);
        }
    }
    rest.iter().position(|byte| bytes.contains(byte)).map(|offset| 8 * words.len() + offset)
}
