//! Relations as they are read from the graph's index: the steps from one name, then from the next.
//!
//! A row allocates nothing, and reads a record only for its `data`.

use std::borrow::Cow;
use std::ops::Range;

use super::graphs::Kept;
use super::{DATA, INTERNAL_ID, LABEL, SOURCE, records};
use crate::engine::model::name::unescape_name;
use crate::engine::query::Direction;
use crate::engine::query::graph::{Portion, Step, Vertex};
use crate::engine::state::State;
use crate::error::Result;
use crate::sql::table::{Cell, Scan, Shared};

/// A vertex that steps are taken from.
#[derive(Clone)]
struct Start {
    vertex: Vertex,
    /// Where its plain name lies in [`Steps::names`].
    name: Range<usize>,
}

impl Start {
    fn new(vertex: Vertex, name: &str, names: &mut String) -> Self {
        names.push_str(name);
        Self { vertex, name: names.len() - name.len()..names.len() }
    }
}

pub struct Steps<'a> {
    shared: &'a Shared,
    state: &'a State,
    kept: Kept,
    /// The column that has the starts: `source` or `target`.
    near: usize,
    names: String,
    starts: std::vec::IntoIter<Start>,
    start: Start,
    /// What follows `steps` at the current start.
    rest: Option<Portion>,
    steps: Vec<Step>,
    /// The current row's place in `steps`.
    at: usize,
}

impl<'a> Steps<'a> {
    fn new(shared: &'a Shared, labels: Vec<String>, near: usize) -> Result<Self> {
        let state = shared.snapshot.state();
        Ok(Self {
            shared,
            state,
            kept: shared.graphs.take(state, labels)?,
            near,
            names: String::new(),
            starts: Vec::new().into_iter(),
            start: Start { vertex: Vertex(0), name: 0..0 },
            rest: None,
            steps: Vec::new(),
            at: 0,
        })
    }

    /// The relations with one of `labels` that have one of `ids` in the column `near`.
    pub fn at(
        shared: &'a Shared,
        labels: Vec<String>,
        near: usize,
        ids: &[String],
    ) -> Result<Self> {
        let mut steps = Self::new(shared, labels, near)?;
        let mut starts = Vec::with_capacity(ids.len());
        for id in ids {
            let vertex = steps.kept.vertex(steps.state, id)?;
            starts.push(Start::new(vertex, &unescape_name(id), &mut steps.names));
        }
        steps.starts = starts.into_iter();
        Ok(steps)
    }

    /// All the relations with one of `labels`, in the order of the column `near`.
    ///
    /// Merely grouping them would need no sort. But that puts two ids with one name side by side,
    /// and keeps ties in a result from depending on how the file is laid out.
    pub fn sorted(
        shared: &'a Shared,
        labels: Vec<String>,
        near: usize,
        is_falling: bool,
    ) -> Result<Self> {
        let mut steps = Self::new(shared, labels, near)?;
        let Self { state, kept: Kept { graph, .. }, names, .. } = &mut steps;
        let count = graph.number_all(state, shared.most_places)?;
        // Vertices come in long runs of rising ids, which the sort only has to merge. Escaped names
        // would break those runs.
        let (mut starts, mut escaped) = (Vec::with_capacity(count as usize), Vec::new());
        for vertex in (0..count).map(Vertex) {
            state.check_cancel()?;
            match unescape_name(graph.name(state, vertex)?) {
                Cow::Borrowed(name) => starts.push(Start::new(vertex, name, names)),
                Cow::Owned(name) => escaped.push(Start::new(vertex, &name, names)),
            }
        }
        starts.append(&mut escaped);
        starts.sort_by_key(|start| &names.as_bytes()[start.name.clone()]);
        if is_falling {
            starts.reverse();
        }
        steps.starts = starts.into_iter();
        Ok(steps)
    }

    /// Moves to the next portion that has any steps, and says whether there is one.
    fn read_portion(&mut self) -> Result<bool> {
        let direction =
            if self.near == SOURCE.0 { Direction::Forwards } else { Direction::Backwards };
        self.at = 0;
        self.steps.clear();
        while self.steps.is_empty() {
            self.state.check_cancel()?;
            if self.rest.is_none() {
                let Some(start) = self.starts.next() else { return Ok(false) };
                self.start = start;
            }
            let (graph, portion) = (&mut self.kept.graph, self.rest.unwrap_or(Portion::FIRST));
            self.rest = graph.some_steps(
                self.state,
                self.start.vertex,
                direction,
                portion,
                &mut self.steps,
            )?;
        }
        Ok(true)
    }
}

impl Scan for Steps<'_> {
    fn advance(&mut self) -> Result<bool> {
        self.at += 1;
        if self.at < self.steps.len() { Ok(true) } else { self.read_portion() }
    }

    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        if column == self.near {
            return Ok(Cell::text(&self.names[self.start.name.clone()]));
        }
        let Some(&step) = self.steps.get(self.at) else { return Ok(Cell::NULL) };
        match column {
            _ if column == INTERNAL_ID.0 => Ok(Cell::integer(step.relation)),
            _ if column == LABEL.0 => Ok(Cell::name(self.kept.graph.label(self.state, step)?)),
            _ if column == DATA.0 => records::data(self.state, step.relation),
            _ => Ok(Cell::name(self.kept.graph.name(self.state, step.far)?)),
        }
    }
}

impl Drop for Steps<'_> {
    fn drop(&mut self) {
        self.shared.graphs.give_back(std::mem::take(&mut self.kept));
    }
}
