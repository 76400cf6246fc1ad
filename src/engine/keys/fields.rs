//! The values of a field in JSON data.
//!
//! serde_json checks the syntax and finds where values lie. Numbers are left as text, since how it
//! reads them depends on which of its features a program happens to enable.

#[cfg(feature = "json")]
pub use json::{rows, scalar_in, values};

/// The position of a field among the parts of its index, and the names that lead to it.
pub type Field<'n> = (usize, &'n [String]);

#[cfg(not(feature = "json"))]
/// Never called: a build without the feature leaves such an index alone.
pub fn rows<'a>(
    _: &'a [u8],
    _: &[Field<'_>],
    _: &mut Vec<super::value::Value<'a>>,
) -> Result<Vec<super::Row>, super::Excess> {
    unreachable!("fields need the json feature")
}

#[cfg(not(feature = "json"))]
/// Never called: a build without the feature leaves such an index alone.
pub fn values<'a>(
    _: &'a [u8],
    _: &[String],
    _: &mut Vec<super::value::Value<'a>>,
) -> Result<(), super::Excess> {
    unreachable!("fields need the json feature")
}

#[cfg(feature = "json")]
mod json {
    use std::borrow::Cow;
    use std::fmt;

    use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
    use serde_json::value::RawValue;

    use super::Field;
    use crate::engine::keys::value::Value;
    use crate::engine::keys::{Excess, MAX_ENTRIES, MAX_NESTING, Row};

    /// Adds the values that `names` lead to. Data that is not JSON has none.
    pub fn values<'a>(
        data: &'a [u8],
        names: &[String],
        out: &mut Vec<Value<'a>>,
    ) -> Result<(), Excess> {
        let mut search = Search { start: out.len(), out };
        document(data).map_or(Ok(()), |json| search.within(json, names, 0))
    }

    /// The ways to give each of `fields` a value, taking one element of each array on the way. The
    /// values are added to `out`, where the rows point.
    ///
    /// So `.m.s` and `.m.n` have two rows in `{"m":[{"s":"art","n":40},{"s":"law","n":50}]}`, and
    /// `.a` and `.b` have four in `{"a":[1,2],"b":[3,4]}`.
    pub fn rows<'a>(
        data: &'a [u8],
        fields: &[Field<'_>],
        out: &mut Vec<Value<'a>>,
    ) -> Result<Vec<Row>, Excess> {
        document(data).map_or(Ok(Vec::new()), |json| rows_within(json, fields, 0, out))
    }

    /// `None` if `data` is not JSON. An object is left to be checked as it is searched, while
    /// anything else could be taken for a value unread.
    fn document(data: &[u8]) -> Option<&str> {
        let text = str::from_utf8(data).ok()?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(text).trim_ascii();
        (text.starts_with('{') || serde_json::from_str::<IgnoredAny>(text).is_ok()).then_some(text)
    }

    fn member<'a>(object: &'a str, name: &str) -> Option<&'a str> {
        let mut reader = serde_json::Deserializer::from_str(object);
        let found = reader.deserialize_map(Member(name)).ok()?;
        reader.end().ok().and(found)
    }

    fn for_each_element<'a>(
        array: &'a str,
        mut visit: impl FnMut(&'a str) -> Result<(), Excess>,
    ) -> Result<(), Excess> {
        let mut outcome = Ok(());
        let each = |json| outcome = outcome.and_then(|()| visit(json));
        // The array's syntax has been checked.
        let _ = serde_json::Deserializer::from_str(array).deserialize_seq(Elements(each));
        outcome
    }

    /// The names of `fields` lead on from `json`. A row has 0 for every other part.
    fn rows_within<'a>(
        json: &'a str,
        fields: &[Field<'_>],
        depth: usize,
        out: &mut Vec<Value<'a>>,
    ) -> Result<Vec<Row>, Excess> {
        Excess::check("the nesting of a field", depth, MAX_NESTING)?;
        let (mut rows, start) = (Vec::new(), out.len());
        let ending_here = fields.iter().filter(|(_, names)| names.is_empty()).count();
        if json.starts_with('[') {
            for_each_element(json, |element| {
                rows.extend(rows_within(element, fields, depth + 1, out)?);
                Excess::check_key_count(rows.len())
            })?;
        } else if json.starts_with('{') && ending_here == 0 {
            rows = rows_in_object(json, fields, depth, out)?;
        } else if let Some(value) = scalar(json).filter(|_| ending_here == fields.len()) {
            let mut row = Row::default();
            fields.iter().for_each(|&(part, _)| row[part] = start as u32);
            rows.push(row);
            out.push(value);
        }
        if rows.is_empty() {
            out.truncate(start);
        }
        Ok(rows)
    }

    /// Different members are independent of each other, so their rows combine in every way.
    fn rows_in_object<'a>(
        object: &'a str,
        fields: &[Field<'_>],
        depth: usize,
        out: &mut Vec<Value<'a>>,
    ) -> Result<Vec<Row>, Excess> {
        let mut members = Vec::new();
        for (at, (_, names)) in fields.iter().enumerate() {
            let is_in_member = |(_, other): &&Field<'_>| other[0] == names[0];
            if fields[..at].iter().any(|field| is_in_member(&field)) {
                continue;
            }
            let Some(json) = member(object, &names[0]) else { return Ok(Vec::new()) };
            let inner =
                fields.iter().filter(is_in_member).map(|&(part, names)| (part, &names[1..]));
            let rows = rows_within(json, &Vec::from_iter(inner), depth + 1, out)?;
            if rows.is_empty() {
                return Ok(rows);
            }
            members.push(rows);
        }
        Excess::check_key_count(members.iter().map(Vec::len).fold(1, usize::saturating_mul))?;
        let join = |left: &Row, right: &Row| std::array::from_fn(|part| left[part] + right[part]);
        let combine = |left: Vec<Row>, right: Vec<Row>| {
            left.iter().flat_map(|left| right.iter().map(|right| join(left, right))).collect()
        };
        Ok(members.into_iter().reduce(combine).unwrap_or_default())
    }

    /// The boolean, number or string that `text` is as JSON.
    pub fn scalar_in(text: &str) -> Option<Value<'_>> {
        scalar(serde_json::from_str::<&RawValue>(text).ok().filter(|raw| raw.get() == text)?.get())
    }

    fn scalar(json: &str) -> Option<Value<'_>> {
        match json.as_bytes().first()? {
            b't' => Some(Value::Bool(true)),
            b'f' => Some(Value::Bool(false)),
            b'-' | b'0'..=b'9' => Some(Value::Number(json.into())),
            b'"' if !json.contains('\\') => {
                Some(Value::String(json.as_bytes()[1..json.len() - 1].into()))
            }
            b'"' => {
                let bytes =
                    Bytes.deserialize(&mut serde_json::Deserializer::from_str(json)).ok()?;
                // Half of a surrogate pair must not make the rest of a string unsearchable.
                Some(Value::String(
                    String::from_utf8_lossy(&bytes).into_owned().into_bytes().into(),
                ))
            }
            _ => None,
        }
    }

    struct Search<'a, 'o> {
        out: &'o mut Vec<Value<'a>>,
        start: usize,
    }

    impl<'a> Search<'a, '_> {
        fn within(&mut self, json: &'a str, names: &[String], depth: usize) -> Result<(), Excess> {
            Excess::check("the nesting of a field", depth, MAX_NESTING)?;
            match (json.as_bytes().first(), names) {
                (Some(b'['), _) => {
                    for_each_element(json, |element| self.within(element, names, depth + 1))
                }
                (Some(b'{'), [name, rest @ ..]) => {
                    member(json, name).map_or(Ok(()), |json| self.within(json, rest, depth + 1))
                }
                (_, []) => {
                    self.out.extend(scalar(json));
                    Excess::check(
                        "the number of a field's values",
                        self.out.len() - self.start,
                        MAX_ENTRIES,
                    )
                }
                _ => Ok(()),
            }
        }
    }

    /// Passes on each element of an array.
    struct Elements<F>(F);

    impl<'a, F: FnMut(&'a str)> Visitor<'a> for Elements<F> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an array")
        }

        fn visit_seq<A: SeqAccess<'a>>(mut self, mut array: A) -> Result<(), A::Error> {
            while let Some(element) = array.next_element::<&RawValue>()? {
                self.0(element.get());
            }
            Ok(())
        }
    }

    /// Finds the last member of an object that has this name.
    struct Member<'n>(&'n str);

    impl<'a> Visitor<'a> for Member<'_> {
        type Value = Option<&'a str>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'a>>(self, mut object: A) -> Result<Self::Value, A::Error> {
            let mut found = None;
            while let Some(name) = object.next_key_seed(Bytes)? {
                if *name == *self.0.as_bytes() {
                    found = Some(object.next_value::<&RawValue>()?.get());
                } else {
                    object.next_value::<IgnoredAny>()?;
                }
            }
            Ok(found)
        }
    }

    /// Reads a string, even one that is not valid Unicode.
    struct Bytes;

    impl<'a> DeserializeSeed<'a> for Bytes {
        type Value = Cow<'a, [u8]>;

        fn deserialize<D: Deserializer<'a>>(self, reader: D) -> Result<Self::Value, D::Error> {
            reader.deserialize_bytes(self)
        }
    }

    impl<'a> Visitor<'a> for Bytes {
        type Value = Cow<'a, [u8]>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a string")
        }

        fn visit_borrowed_bytes<E>(self, bytes: &'a [u8]) -> Result<Self::Value, E> {
            Ok(bytes.into())
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self::Value, E> {
            Ok(bytes.to_vec().into())
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        fn found(data: &str, names: &[&str]) -> Result<String, Excess> {
            let (mut out, names) =
                (Vec::new(), Vec::from_iter(names.iter().map(|&it| it.to_owned())));
            values(data.as_bytes(), &names, &mut out)?;
            Ok(Vec::from_iter(out.iter().map(Value::to_string)).join(" "))
        }

        #[test]
        fn a_field_is_found_through_arrays_and_only_in_json() {
            for (data, expected) in [
                (r#"{"a":{"b":1.50},"b":2}"#, "1.50"),
                (
                    "\u{feff} {\"\\u0061\" : [{\"b\":[true,[\"x\\n\"]]}, 3, {\"b\":null}]}\r\n",
                    r#"true "x\u000a""#,
                ),
                (r#"[{"a":{"b":1e999}},{"a":{"b":{}}}]"#, "1e999"),
                (r#"{"a":{"b":1},"a":{"b":2}}"#, "2"),
                (r#"{"a":{"b":"\ud800x"}}"#, "\"\u{fffd}\u{fffd}\u{fffd}x\""),
                (r#"{"a":{"b":1}} and more"#, ""),
                (r#"{"a":{"b":1},"#, ""),
                (r#"[{"a":{"b":1}}"#, ""),
            ] {
                assert_eq!(found(data, &["a", "b"]).unwrap(), expected, "{data}");
            }
            assert_eq!(["7", "7 up", "\""].map(|data| found(data, &[]).unwrap()), ["7", "", ""]);
        }

        #[test]
        fn nesting_counts_only_on_the_way_to_the_field() {
            let deep = format!("{}1{}", "[".repeat(100_000), "]".repeat(100_000));
            let data = format!(r#"{{"deep":{deep},"a":1}}"#);
            assert_eq!(found(&data, &["a"]).unwrap(), "1");
            assert_eq!(found(&data, &["deep"]).unwrap_err().limit, MAX_NESTING);
        }
    }
}
