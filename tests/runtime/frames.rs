//! The decoder against damaged and ill-meant bytes, with its allocations watched.

use fedheat::runtime::{Frame, FrameError};
use proptest::prelude::*;

use crate::support::seeded;

/// A frame built from the documented layout alone.
fn frame(version: u8, payload: &[u8]) -> Vec<u8> {
    let length = (18 + payload.len()) as u32;
    let mut bytes = [
        b"FH",
        &[version, 1][..],
        &7_u32.to_le_bytes(),
        &length.to_le_bytes(),
        &[1, b'K'],
        payload,
    ]
    .concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn the_layout_is_as_documented() {
    let parsed = Frame::parse(frame(1, &[2, b'h', b'i'])).unwrap();
    assert_eq!((parsed.round(), parsed.kind(), parsed.decode()), (7, "K", Ok("hi".to_owned())));
    assert!(
        matches!(parsed.decode::<u8>(), Err(FrameError::Shape(problem)) if problem.contains("left over"))
    );
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn damage_of_any_kind_is_named(payload: Vec<u8>, place: prop::sample::Index, bit in 0..8_u8, version in 2..=255_u8, claimed in (1_u32 << 31) + 1..) {
        let whole = frame(1, &payload);
        let place = place.index(whole.len());
        prop_assert_eq!(Frame::parse(&whole[..place]), Err(FrameError::Truncated(place)));
        prop_assert_eq!(Frame::parse(frame(version, &payload)), Err(FrameError::Version(version)));
        prop_assert_eq!(Frame::parse([&whole[..], &[0]].concat()), Err(FrameError::Corrupt));
        let (mut flipped, mut oversized): (Vec<u8>, _) = (whole.clone(), whole);
        flipped[place] ^= 1_u8 << bit;
        prop_assert!(Frame::parse(flipped).is_err());
        oversized[8..12].copy_from_slice(&claimed.to_le_bytes());
        prop_assert_eq!(Frame::parse(oversized), Err(FrameError::Oversized(claimed as usize)));
    }

    #[test]
    fn a_claimed_length_is_not_allocated(claimed in 1000..u64::MAX, shift in 0..50, rest: Vec<u8>) {
        let payload = [&[253][..], &u64::max(claimed >> shift, 1000).to_le_bytes(), &rest].concat();
        let parsed = Frame::parse(frame(1, &payload)).unwrap();
        let allocated = allocation_counter::measure(|| {
            assert!(matches!(parsed.decode::<String>(), Err(FrameError::Shape(_))));
            assert!(matches!(parsed.decode::<Vec<f64>>(), Err(FrameError::Shape(_))));
            assert!(matches!(parsed.decode::<Vec<Vec<String>>>(), Err(FrameError::Shape(_))));
        });
        prop_assert!(allocated.bytes_max < 4 << 20);
    }
}
