//! The line of an instruction, from the table in its code object. CPython describes the three
//! formats in `Objects/lnotab_notes.txt` and `InternalDocs/code_objects.md`.

/// How many lines after the function's first the instruction at byte `offset` is.
pub fn line_offset(minor: u64, table: &[u8], offset: u64) -> i64 {
    match minor {
        ..=10 => from_pairs(table, offset, minor == 10),
        _ => from_locations(table, offset),
    }
}

/// Each pair is a step in bytes and a step in lines. Up to 3.9 the bytes come before the line
/// changes, and in 3.10 they are the length of the code that has the new line.
fn from_pairs(table: &[u8], offset: u64, line_comes_first: bool) -> i64 {
    const NO_LINE: i8 = -128;
    let (mut line, mut end) = (0, 0);
    for &[bytes, lines] in table.as_chunks().0 {
        let lines = lines.cast_signed();
        end += u64::from(bytes);
        if line_comes_first && lines != NO_LINE || !line_comes_first && end <= offset {
            line += i64::from(lines);
        }
        if end > offset {
            break;
        }
    }
    line
}

/// Each entry starts with the only kind of byte that has its top bit set. That holds the entry's
/// form, and the number of two-byte instructions that it covers.
fn from_locations(table: &[u8], offset: u64) -> i64 {
    let (mut line, mut end) = (0, 0);
    for entry in table.chunk_by(|_, next| next & 0x80 == 0) {
        line += match entry[0] >> 3 & 0xf {
            form @ 10..=12 => i64::from(form - 10),
            13 | 14 => signed_varint(&entry[1..]),
            _ => 0,
        };
        end += 2 * (u64::from(entry[0] & 7) + 1);
        if end > offset {
            break;
        }
    }
    line
}

/// Six bits a byte, the lowest first, with the sign in the lowest bit.
fn signed_varint(bytes: &[u8]) -> i64 {
    let length = bytes.iter().take(5).take_while(|&&byte| byte & 0x40 != 0).count() + 1;
    let value =
        bytes.iter().take(length).rev().fold(0, |high, byte| high << 6 | i64::from(byte & 0x3f));
    if value & 1 == 0 { value >> 1 } else { -(value >> 1) }
}
