//! Finding the floats that JSON cannot hold.
//!
//! serde_json writes NaN and infinity as `null`, which an `Option` then reads as `None`. This
//! serializer writes nothing, and fails at such a float.

use serde::ser::{self, Error as _, Serialize, Serializer};
use serde_json::{Error, Result};

/// The JSON of `value`, unless that would lose a float.
pub fn to_json(value: &impl Serialize) -> Result<String> {
    value.serialize(Finite)?;
    serde_json::to_string(value)
}

struct Finite;

/// Methods that have no use for their arguments.
macro_rules! accept {
    ($value:expr => $output:ty: $($method:ident($($argument:ty),*))+) => {$(
        fn $method(self $(, _: $argument)*) -> Result<$output> {
            Ok($value)
        }
    )+};
}

/// Methods whose last argument is a value to look into.
macro_rules! descend {
    ($receiver:ty: $($method:ident($($argument:ty),*))+) => {$(
        fn $method<T: Serialize + ?Sized>(self: $receiver, $(_: $argument,)* value: &T) -> Result<()> {
            value.serialize(Finite)
        }
    )+};
}

type Name = &'static str;

impl Serializer for Finite {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    fn serialize_f64(self, float: f64) -> Result<()> {
        if float.is_finite() {
            Ok(())
        } else {
            Err(Error::custom(format_args!("JSON cannot hold the number {float}")))
        }
    }

    fn serialize_f32(self, float: f32) -> Result<()> {
        self.serialize_f64(float.into())
    }

    accept!(() => ():
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_none() serialize_unit() serialize_unit_struct(Name)
        serialize_unit_variant(Name, u32, Name)
    );
    accept!(Self => Self:
        serialize_seq(Option<usize>) serialize_map(Option<usize>) serialize_tuple(usize)
        serialize_tuple_struct(Name, usize) serialize_tuple_variant(Name, u32, Name, usize)
        serialize_struct(Name, usize) serialize_struct_variant(Name, u32, Name, usize)
    );
    descend!(Self:
        serialize_some() serialize_newtype_struct(Name) serialize_newtype_variant(Name, u32, Name)
    );
}

macro_rules! compounds {
    ($($kind:ident { $($methods:tt)+ })+) => {$(
        impl ser::$kind for Finite {
            type Ok = ();
            type Error = Error;

            descend!(&mut Self: $($methods)+);
            accept!(() => (): end());
        }
    )+};
}

compounds! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
