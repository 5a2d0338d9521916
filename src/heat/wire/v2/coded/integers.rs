//! Lists of integers in about as many bits as their entropy.
//!
//! Each integer is folded onto the non-negative ones, and falls in a class: its own if it is small,
//! and otherwise one of four for each power of two. Classes are entropy-coded with weights that travel
//! along, and the place within a class follows in plain bits.

use constriction::stream::model::{
    ContiguousCategoricalEntropyModel, ContiguousLookupDecoderModel,
};
use constriction::stream::stack::AnsCoder;
use constriction::stream::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::heat::wire::Malformed;
use crate::runtime::codec::size_of;

/// A folded integer below 2 to this power has a class of its own.
const SMALL_BITS: u32 = 5;
/// This many bits after a larger integer's leading 1 choose its class, which makes four classes for
/// each power of two.
const LEADING_BITS: u32 = 2;
const CLASSES: usize = (1 << SMALL_BITS) + ((u32::BITS - SMALL_BITS) << LEADING_BITS) as usize;
/// The classes' weights are probabilities in fixed point with this many bits.
const PRECISION: usize = 12;
const TOTAL_WEIGHT: u16 = 1 << PRECISION;
/// A list up to this length is sent plain unless coding makes it shorter. In longer lists, the
/// weights always pay for themselves.
const LONGEST_PLAIN: usize = 1000;
pub(super) const DAMAGED: Malformed = "its coded numbers are cut short or of the wrong length";

type Coder = AnsCoder<u32, u64>;
type EncoderModel = ContiguousCategoricalEntropyModel<u16, Vec<u16>, PRECISION>;
type DecoderModel = ContiguousLookupDecoderModel<u16, Vec<u16>, Box<[u16]>, PRECISION>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Integers {
    Plain(Vec<i32>),
    Coded {
        count: usize,
        /// For each class up to the last that occurs.
        weights: Vec<u16>,
        #[serde(with = "serde_bytes")]
        classes: Vec<u8>,
        #[serde(with = "serde_bytes")]
        places: Vec<u8>,
    },
}

impl Integers {
    pub(super) fn new(values: Vec<i32>) -> Self {
        let coded = Self::coded(&values);
        let is_short = values.len() <= LONGEST_PLAIN;
        let plain = Self::Plain(values);
        coded.filter(|coded| !is_short || size_of(coded) < size_of(&plain)).unwrap_or(plain)
    }

    fn coded(values: &[i32]) -> Option<Self> {
        let mut counts = [0; CLASSES];
        let mut places = BitWriter::default();
        let classify = |value: &i32| {
            let folded = ((value << 1) ^ (value >> 31)) as u32;
            let (class, bits) = class_of(folded);
            counts[usize::from(class)] += 1;
            places.push(folded & ((1 << bits) - 1), bits);
            class
        };
        let classes: Vec<u8> = values.iter().map(classify).collect();

        let weights = weights_for(counts);
        let mut symbols = [0; CLASSES];
        used(&weights).enumerate().for_each(|(symbol, class)| symbols[usize::from(class)] = symbol);
        let model =
            EncoderModel::from_nonzero_fixed_point_probabilities(nonzero(&weights), false).ok()?;

        // The coder is a stack, so the classes go in last to first.
        let mut coder = Coder::new();
        for class in classes.iter().rev() {
            coder.encode_symbol(symbols[usize::from(*class)], &model).ok()?;
        }
        let words = coder.into_compressed().ok()?;
        let classes = words.into_iter().flat_map(u32::to_le_bytes).collect();
        Some(Self::Coded { count: values.len(), weights, classes, places: places.finish() })
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Plain(values) => values.len(),
            Self::Coded { count, .. } => *count,
        }
    }

    /// The integers, if there are `expected` of them. That number bounds what is allocated.
    pub(super) fn read(self, expected: usize) -> Result<Vec<i32>, Malformed> {
        match self {
            _ if self.len() != expected => Err(DAMAGED),
            Self::Plain(values) => Ok(values),
            Self::Coded { weights, classes, places, .. } => {
                decode(expected, &weights, &classes, &places).ok_or(DAMAGED)
            }
        }
    }
}

/// The integers, or `None` unless the bytes hold exactly `count` of them.
fn decode(count: usize, weights: &[u16], classes: &[u8], places: &[u8]) -> Option<Vec<i32>> {
    let total: u64 = weights.iter().copied().map(u64::from).sum();
    let (words, []) = classes.as_chunks() else { return None };
    if weights.len() > CLASSES || total != u64::from(TOTAL_WEIGHT) || used(weights).count() < 2 {
        return None;
    }

    let ranges: Vec<(u32, u32)> = used(weights).map(range_of).collect();
    let model =
        DecoderModel::from_nonzero_fixed_point_probabilities(nonzero(weights), false).ok()?;
    let mut coder =
        Coder::from_compressed(words.iter().copied().map(u32::from_le_bytes).collect()).ok()?;
    let padded = [places, &[0; 8]].concat();
    let mut position = 0;

    let mut values = vec![0; count];
    for value in &mut values {
        let (first, bits) = ranges[coder.decode_symbol(&model).ok()?];
        let folded = first + bits_at(&padded, position, bits)?;
        position += bits as usize;
        *value = (folded >> 1) as i32 ^ -((folded & 1) as i32);
    }
    (coder.is_empty() && position.div_ceil(8) == places.len()).then_some(values)
}

/// A folded integer's class, and the number of low bits that tell the class's members apart. It has
/// no branch, since which way one would go is a matter of chance.
#[inline]
fn class_of(folded: u32) -> (u8, u32) {
    let power = (folded | 1 << SMALL_BITS).ilog2();
    let bits = power - LEADING_BITS;
    let wide = (1 << SMALL_BITS)
        + ((power - SMALL_BITS) << LEADING_BITS)
        + (folded >> bits) % (1 << LEADING_BITS);

    let is_small = folded >> SMALL_BITS == 0;
    std::hint::select_unpredictable(is_small, (folded as u8, 0), (wide as u8, bits))
}

/// A class's first member, and the bits that tell its members apart.
fn range_of(class: u8) -> (u32, u32) {
    let Some(wide) = u32::from(class).checked_sub(1 << SMALL_BITS) else {
        return (class.into(), 0);
    };
    let bits = SMALL_BITS + (wide >> LEADING_BITS) - LEADING_BITS;
    let leading = (1 << LEADING_BITS) + wide % (1 << LEADING_BITS);
    (leading << bits, bits)
}

/// Weights in proportion to the counts, which sum to [`TOTAL_WEIGHT`]. The coder needs two classes,
/// and a weight for each that occurs.
fn weights_for(mut counts: [u64; CLASSES]) -> Vec<u16> {
    if counts.iter().filter(|count| **count > 0).count() < 2 {
        counts[..2].iter_mut().for_each(|count| *count += 1);
    }
    let occurring = counts.iter().filter(|count| **count > 0).count() as u64;
    let total: u64 = counts.iter().sum();
    let free = u64::from(TOTAL_WEIGHT) - occurring;

    let end = counts.iter().rposition(|count| *count > 0).map_or(0, |last| last + 1);
    let weight = |count: &u64| (u64::from(*count > 0) + count * free / total) as u16;
    let mut weights: Vec<u16> = counts[..end].iter().map(weight).collect();

    let left_over = TOTAL_WEIGHT - weights.iter().sum::<u16>();
    if let Some(largest) = weights.iter_mut().max() {
        *largest += left_over;
    }
    weights
}

fn used(weights: &[u16]) -> impl Iterator<Item = u8> {
    (0..=u8::MAX).zip(weights).filter(|(_, weight)| **weight > 0).map(|(class, _)| class)
}

fn nonzero(weights: &[u16]) -> impl Iterator<Item = u16> {
    weights.iter().copied().filter(|weight| *weight > 0)
}

#[derive(Default)]
struct BitWriter {
    bytes: Vec<u8>,
    held: u64,
    bits: u32,
}

impl BitWriter {
    fn push(&mut self, value: u32, bits: u32) {
        self.held |= u64::from(value) << self.bits;
        self.bits += bits;
        if self.bits >= u32::BITS {
            self.bytes.extend((self.held as u32).to_le_bytes());
            self.held >>= u32::BITS;
            self.bits -= u32::BITS;
        }
    }

    fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(&self.held.to_le_bytes()[..self.bits.div_ceil(8) as usize]);
        self.bytes
    }
}

/// The bits from this position on, of bytes that end in eight of padding.
fn bits_at(padded: &[u8], position: usize, bits: u32) -> Option<u32> {
    let word = u64::from_le_bytes(*padded.get(position / 8..)?.first_chunk()?);
    Some(((word >> (position % 8)) & ((1 << bits) - 1)) as u32)
}
