//! Reading a relation's weight from its data.

use crate::engine::keys::Part;
use crate::engine::keys::fields;
use crate::engine::keys::value::Value;
use crate::engine::model::{NodeId, dwitlit_id};
use crate::engine::query::walk::ends;
use crate::engine::state::State;
use crate::error::{Error, Result, printable};

pub struct Weight {
    /// The field as it was written, for messages.
    field: String,
    names: Vec<String>,
}

impl Weight {
    pub fn new(field: &str) -> Result<Self> {
        if !cfg!(feature = "json") {
            return Err(Error::invalid_walk("weights need dwitlit's feature `json`"));
        }
        match Part::parse(field) {
            Ok(Part::Field(names)) => Ok(Self { field: printable(field), names }),
            _ => Err(Error::invalid_walk(format_args!(
                "a weight is a JSON field such as .km or .fare.economy, not \"{field:.80}\""
            ))),
        }
    }

    /// The weight of a relation that exists. `values` is room to work in.
    pub fn of<'a>(
        &self,
        state: &'a State,
        relation: NodeId,
        values: &mut Vec<Value<'a>>,
    ) -> Result<f64> {
        let record = state.live(relation)?.ok_or(Error::NoSuchNode { id: relation })?.record;
        values.clear();
        let found = fields::values(record.data(&state.log)?, &self.names, values);
        let problem = match (found, &values[..]) {
            (Ok(()), [Value::Number(text)]) => match text.parse::<f64>() {
                Ok(weight) if weight < 0.0 => format!("has the negative weight {text:.40}"),
                Ok(weight) if weight.is_finite() => return Ok(weight),
                _ => format!("has too large a weight, {text:.40},"),
            },
            (Ok(()), [other]) => format!("has {:.40} in place of a number", other.to_string()),
            (_, []) => "has no weight".to_owned(),
            _ => "has several values".to_owned(),
        };
        Err(self.error(state, relation, &problem))
    }

    /// Says what is wrong with a relation, as in `has no weight`.
    #[cold]
    pub fn error(&self, state: &State, relation: NodeId, problem: &str) -> Error {
        let problem = printable(problem);
        match describe(state, relation) {
            Ok(description) => Error::InvalidWeight {
                relation,
                reason: format!("{description} {problem} in {}", self.field),
            },
            Err(error) => error,
        }
    }
}

/// `route@7 from ZRH to LHR`
fn describe(state: &State, id: NodeId) -> Result<String> {
    let record = state.live(id)?.ok_or(Error::NoSuchNode { id })?.record;
    let ends = ends(&record, &state.log)?;
    let ends = ends.ok_or_else(|| record.damage("an indexed relation lacks its two links"))?;
    let [label, source, target] =
        [record.dwitlit_id, ends[0].0, ends[1].0].map(dwitlit_id::as_text);
    Ok(format!("{label}@{id} from {source} to {target}"))
}
