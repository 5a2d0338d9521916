//! Named sections, which any message may carry beside its body.
//!
//! A reader takes the sections that it knows and skips the rest, so a new section needs no new version. What a
//! released name holds may never change.

use std::marker::PhantomData;

use serde::de::value::EnumAccessDeserializer;
use serde::de::{
    DeserializeOwned, DeserializeSeed, EnumAccess, IntoDeserializer, VariantAccess, Visitor,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::ByteBuf;

use crate::heat::wire::Malformed;
use crate::runtime::codec::{decode, encode_into, size_of};

/// A message with sections starts with this in place of its body's variant. It is the last number that takes one
/// byte, far past those of the variants.
const MARK: u32 = 250;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sections(Vec<(String, ByteBuf)>);

impl Sections {
    /// Adds a section, if there is anything to put in it.
    pub(crate) fn put(&mut self, name: &str, content: Option<impl Serialize>) {
        let mut bytes = Vec::new();
        // Writing our own types to memory cannot fail.
        if content.is_some_and(|content| encode_into(&content, &mut bytes).is_ok()) {
            self.0.push((name.into(), bytes.into()));
        }
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Malformed> {
        let section = self.0.iter().find(|(own, _)| own == name);
        section
            .map(|(_, bytes)| decode(bytes).map_err(|_| "one of its sections is damaged"))
            .transpose()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What they add to a message's length.
    pub(crate) fn bytes(&self) -> u64 {
        if self.is_empty() { 0 } else { size_of(&(MARK, self)) }
    }
}

/// A message as it travels. Without sections it has the bytes of its body alone, which is an enum.
#[derive(Debug, Clone)]
pub(crate) struct Sectioned<M> {
    pub(crate) body: M,
    pub(crate) sections: Sections,
}

impl<M> From<M> for Sectioned<M> {
    fn from(body: M) -> Self {
        Self { body, sections: Sections::default() }
    }
}

impl<M: Serialize> Serialize for Sectioned<M> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // The meter names a message by its body, and the owner's log shows the sections decoded.
        if self.sections.is_empty() || serializer.is_human_readable() {
            return self.body.serialize(serializer);
        }
        serializer.serialize_newtype_variant(
            "Sectioned",
            MARK,
            "Sectioned",
            &(&self.body, &self.sections),
        )
    }
}

impl<'de, M: Deserialize<'de>> Deserialize<'de> for Sectioned<M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_enum("Sectioned", &[], Reader(PhantomData))
    }
}

struct Reader<M>(PhantomData<M>);

impl<'de, M: Deserialize<'de>> Visitor<'de> for Reader<M> {
    type Value = Sectioned<M>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a message")
    }

    fn visit_enum<A: EnumAccess<'de>>(self, message: A) -> Result<Self::Value, A::Error> {
        let (variant, rest) = message.variant()?;
        if variant == MARK {
            return rest.newtype_variant().map(|(body, sections)| Sectioned { body, sections });
        }
        M::deserialize(EnumAccessDeserializer::new(Body { variant, rest })).map(Sectioned::from)
    }
}

/// A body whose variant has been read already.
struct Body<R> {
    variant: u32,
    rest: R,
}

impl<'de, R: VariantAccess<'de>> EnumAccess<'de> for Body<R> {
    type Error = R::Error;
    type Variant = R;

    fn variant_seed<V: DeserializeSeed<'de>>(self, seed: V) -> Result<(V::Value, R), R::Error> {
        Ok((seed.deserialize(self.variant.into_deserializer())?, self.rest))
    }
}
