//! Asks serde what a message is called, so that protocols need not name their messages twice.

use serde::ser::{Impossible, Serialize, Serializer};

/// The meter files a message under this kind if its type has no name, as a number has none.
const NAMELESS: &str = "Message";

/// The name of a message's enum variant or struct.
pub(super) fn kind_of<T: Serialize>(message: &T) -> &'static str {
    message.serialize(Namer).err().map_or(NAMELESS, |name| name.0)
}

/// Travels as the serializer's error, which stops serialization at the first word.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Name(&'static str);

impl serde::ser::Error for Name {
    fn custom<T: std::fmt::Display>(_: T) -> Self {
        Self(NAMELESS)
    }
}

/// A serializer that writes nothing, and stops at the first name that it is given.
struct Namer;

type Never = Impossible<(), Name>;
type Text = &'static str;

macro_rules! answer {
    ($($method:ident $(<$value:ident>)? ($($argument:tt: $kind:ty),*) -> $output:ty = $name:expr;)*) => {$(
        fn $method$(<$value: Serialize + ?Sized>)?(self, $($argument: $kind),*) -> Result<$output, Name> {
            Err(Name($name))
        }
    )*};
}

impl Serializer for Namer {
    type Ok = ();
    type Error = Name;
    type SerializeSeq = Never;
    type SerializeTuple = Never;
    type SerializeTupleStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeMap = Never;
    type SerializeStruct = Never;
    type SerializeStructVariant = Never;

    answer! {
        serialize_unit_struct(name: Text) -> () = name;
        serialize_newtype_struct<T>(name: Text, _: &T) -> () = name;
        serialize_tuple_struct(name: Text, _: usize) -> Never = name;
        serialize_struct(name: Text, _: usize) -> Never = name;
        serialize_unit_variant(_: Text, _: u32, name: Text) -> () = name;
        serialize_newtype_variant<T>(_: Text, _: u32, name: Text, _: &T) -> () = name;
        serialize_tuple_variant(_: Text, _: u32, name: Text, _: usize) -> Never = name;
        serialize_struct_variant(_: Text, _: u32, name: Text, _: usize) -> Never = name;
        serialize_bool(_: bool) -> () = NAMELESS;
        serialize_i8(_: i8) -> () = NAMELESS;
        serialize_i16(_: i16) -> () = NAMELESS;
        serialize_i32(_: i32) -> () = NAMELESS;
        serialize_i64(_: i64) -> () = NAMELESS;
        serialize_u8(_: u8) -> () = NAMELESS;
        serialize_u16(_: u16) -> () = NAMELESS;
        serialize_u32(_: u32) -> () = NAMELESS;
        serialize_u64(_: u64) -> () = NAMELESS;
        serialize_f32(_: f32) -> () = NAMELESS;
        serialize_f64(_: f64) -> () = NAMELESS;
        serialize_char(_: char) -> () = NAMELESS;
        serialize_str(_: &str) -> () = NAMELESS;
        serialize_bytes(_: &[u8]) -> () = NAMELESS;
        serialize_none() -> () = NAMELESS;
        serialize_some<T>(_: &T) -> () = NAMELESS;
        serialize_unit() -> () = NAMELESS;
        serialize_seq(_: Option<usize>) -> Never = NAMELESS;
        serialize_tuple(_: usize) -> Never = NAMELESS;
        serialize_map(_: Option<usize>) -> Never = NAMELESS;
    }
}
