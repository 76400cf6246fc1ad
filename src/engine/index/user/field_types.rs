//! The types that collections have declared for their fields, as a checkpoint stores them.

use crate::engine::encoding::{Decoder, put_sized, put_varints};

/// What a field of a `Collection`'s records must be, as JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FieldType {
    /// `true` or `false`.
    Boolean,
    /// A whole number in the range of `i64` or `u64`.
    Integer,
    /// Any number.
    Number,
    /// Text.
    String,
    /// An array of anything.
    Array,
    /// An object with any members.
    Object,
}

impl FieldType {
    /// In the order of their variants, which is that of their numbers in a file.
    const ALL: [Self; 6] =
        [Self::Boolean, Self::Integer, Self::Number, Self::String, Self::Array, Self::Object];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeclaredField {
    /// It holds for the records whose dwitlit id starts with this.
    pub prefix: String,
    /// The names that lead to it, with dots between.
    pub name: String,
    pub field_type: FieldType,
    pub is_required: bool,
}

impl DeclaredField {
    pub fn encode(&self, out: &mut Vec<u8>) {
        put_sized(out, self.prefix.as_bytes());
        put_sized(out, self.name.as_bytes());
        put_varints(out, [self.field_type as u64, self.is_required.into()]);
    }

    pub fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let mut text = || String::from_utf8(input.sized()?.to_vec()).ok();
        Some(Self {
            prefix: text()?,
            name: text()?,
            field_type: *FieldType::ALL.get(usize::try_from(input.varint()?).ok()?)?,
            is_required: input.varint()? != 0,
        })
    }
}
