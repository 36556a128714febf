//! Reads UTF-16, whether it is a whole file or a string inside a binary one.

/// Shorter runs of ASCII units occur by chance in any binary file.
const TELLING_RUN: usize = 8;

/// The content as UTF-8, once for each byte order in which it holds some text.
pub(super) fn readings(content: &[u8]) -> impl Iterator<Item = String> {
    let has_nul = memchr::memchr(0, content).is_some();
    let (pairs, _) = content.as_chunks::<2>();
    [false, true].into_iter().filter_map(move |big_endian| {
        let units = pairs.iter().map(move |&pair| match big_endian {
            true => u16::from_be_bytes(pair),
            false => u16::from_le_bytes(pair),
        });
        let has_mark = units.clone().next() == Some(0xfeff);
        (has_mark || has_nul && has_ascii_run(units.clone())).then(|| {
            char::decode_utf16(units.skip(usize::from(has_mark)))
                .map(|decoded| decoded.unwrap_or('\0'))
                .collect()
        })
    })
}

fn has_ascii_run(mut units: impl Iterator<Item = u16>) -> bool {
    let mut run = 0;
    units.any(|unit| {
        run = if (0x20..0x7f).contains(&unit) {
            run + 1
        } else {
            0
        };
        run >= TELLING_RUN
    })
}
