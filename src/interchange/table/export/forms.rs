//! Which import a node can have come from, and so which cells give its dwitlit id and its links.

use super::sheet::{Role, Sheet, Style};
use crate::interchange::importer::Entry;
use crate::interchange::table::columns::Columns;
use crate::interchange::table::marks::LABEL;
use crate::interchange::table::plan::Plan;
use crate::interchange::table::row::{Kind, Row};
use crate::interchange::{Import, ImportInfo};
use crate::{Node, Result, unescape_name};

/// The rows of one import of a table.
struct Form<'a> {
    options: &'a Import,
    columns: Columns,
    plan: Plan,
    /// For relations, the columns of their ends, and of their label if they have one.
    ends: Option<[usize; 2]>,
    label: Option<usize>,
}

pub struct Forms<'a> {
    all: Vec<Form<'a>>,
    /// The form of the first node, or `Some(None)` if that has none.
    first: Option<Option<usize>>,
    is_mixed: bool,
}

/// Cells with their columns in a [`Sheet`].
type Naming = Vec<(usize, String)>;

impl<'a> Form<'a> {
    fn new(ImportInfo { options, columns, .. }: &'a ImportInfo) -> Option<Self> {
        let columns = Columns::new(columns, &[]).ok().filter(|_| options.has_shape())?;
        let find = |name: &String| columns.find(name).ok();
        let ends = options.edges.as_ref().and_then(|(from, to)| Some([find(from)?, find(to)?]));
        let label = options.label_column.as_ref().and_then(find);
        // Only names are asked of the plan.
        let plan =
            Plan::new(columns.clone(), &Import { types: Vec::new(), ..options.clone() }).ok()?;
        Some(Self { options, columns, plan, ends, label })
    }

    /// The cells, by this form's columns, that make `node` together with its fields. `None` if none do.
    fn naming(&self, node: &Node, names: &[String], fields: &Row) -> Option<Naming> {
        let mut naming = Naming::new();
        for (&column, link) in self.ends.iter().flatten().zip(node.links()) {
            naming.push((
                column,
                unescape_name(link.dwitlit_id()).strip_prefix(&self.options.prefix)?.into(),
            ));
        }
        naming.extend(self.label.map(|column| (column, unescape_name(node.dwitlit_id()).into())));
        let (mut row, mut entry) = (Row::default(), Entry::default());
        naming.iter().for_each(|(column, name)| row.push(*column, Kind::Text, name));
        // Fields mostly come in the order of the columns.
        let mut next = 0;
        for (at, cell) in fields.cells() {
            let mut columns = (next..self.columns.len()).chain(0..next);
            let column = columns.find(|&column| self.columns.names[column] == names[at])?;
            row.push(column, cell.kind, cell.text);
            next = column + 1;
        }
        self.plan.fill(&mut entry, &row).ok()?;
        let links =
            node.links().map(|link| link.target().is_none().then(|| link.dwitlit_id().to_owned()));
        let is_same = entry.dwitlit_id() == node.dwitlit_id()
            && links.eq(entry.link_names().map(|it| Some(it.into())));
        is_same.then_some(naming)
    }

    fn has_header(&self) -> bool {
        let is_named_by_position =
            self.columns.names.iter().zip(1..).all(|(name, at)| *name == format!("{at}"));
        self.options.header || !is_named_by_position
    }

    /// Gives the sheet its columns, in their order.
    fn add_columns(&self, sheet: &mut Sheet) -> Result<()> {
        (0..self.columns.len()).try_for_each(|column| self.column(column, sheet).map(drop))
    }

    fn column(&self, column: usize, sheet: &mut Sheet) -> Result<usize> {
        let is_naming = self.ends.iter().flatten().chain(&self.label).any(|&it| it == column);
        sheet
            .column(&self.columns.names[column], if is_naming { Role::Naming } else { Role::Field })
    }
}

impl<'a> Forms<'a> {
    pub fn new(imports: &'a [ImportInfo]) -> Self {
        Self { all: imports.iter().filter_map(Form::new).collect(), first: None, is_mixed: false }
    }

    /// The cells that a node needs beside its fields, and whether it is like the first node, and
    /// all of its links are said.
    pub fn naming(
        &mut self,
        node: &Node,
        names: &[String],
        fields: &Row,
        sheet: &mut Sheet,
    ) -> Result<(Naming, bool)> {
        let mut candidates = self.first.flatten().into_iter().chain(0..self.all.len());
        let found = candidates.find_map(|at| Some((at, self.all[at].naming(node, names, fields)?)));
        let (is_first, number) = (self.first.is_none(), found.as_ref().map(|it| it.0));
        let is_like_first = *self.first.get_or_insert(number) == number;
        self.is_mixed |= !is_like_first;
        let Some((number, mut naming)) = found else {
            return plain_naming(node, fields, sheet)
                .map(|(naming, is_whole)| (naming, is_whole && is_like_first));
        };
        let form = &self.all[number];
        if is_first {
            form.add_columns(sheet)?;
        }
        for (column, _) in &mut naming {
            *column = form.column(*column, sheet)?;
        }
        let has_label_column =
            form.label.is_some() || form.columns.names.iter().any(|name| name == LABEL);
        if form.ends.is_some() && !has_label_column && form.has_header() {
            naming.push((
                sheet.column(LABEL, Role::Naming)?,
                unescape_name(node.dwitlit_id()).into(),
            ));
        }
        Ok((naming, is_like_first))
    }

    /// How the import that all nodes come from would read a file.
    pub fn style(&self, sheet: &mut Sheet) -> Result<Style> {
        let only = match (self.first, &self.all[..]) {
            (None, [only]) => Some(only),
            (first, all) => first.flatten().filter(|_| !self.is_mixed).map(|at| &all[at]),
        };
        let Some(form) = only else {
            return Ok(Style {
                separator: ',',
                decimal: '.',
                has_header: true,
                stated: Vec::new(),
            });
        };
        form.add_columns(sheet)?;
        let stated = form.options.types.iter().filter_map(|(name, kind)| {
            Some((form.columns.names[form.columns.find(name).ok()?].clone(), *kind))
        });
        let separator = form.options.separator.unwrap_or(',');
        Ok(Style {
            separator,
            decimal: form.options.decimal.unwrap_or('.'),
            has_header: form.has_header(),
            stated: stated.collect(),
        })
    }
}

/// For a node of no known import. It also says whether the cells say all of its links.
fn plain_naming(node: &Node, fields: &Row, sheet: &mut Sheet) -> Result<(Naming, bool)> {
    let name = unescape_name(node.dwitlit_id());
    let links =
        Vec::from_iter(node.links().map(|link| unescape_name(link.dwitlit_id()).into_owned()));
    let is_record = fields
        .cells()
        .any(|(_, cell)| name == cell.text || name.ends_with(&format!("/{}", cell.text)));
    let (cells, links_said) = match &links[..] {
        _ if is_record => return Ok((Naming::new(), true)),
        [source, target, ..] => {
            (vec![("source", &**source), ("target", target), (LABEL, &name)], 2)
        }
        [source] => (vec![("source", &**source), (LABEL, &name)], 0),
        [] => (vec![("name", &*name)], usize::MAX),
    };
    let naming = cells
        .into_iter()
        .map(|(heading, cell)| Ok((sheet.column(heading, Role::Naming)?, cell.into())));
    let is_whole = links.len() == links_said && node.links().all(|link| link.target().is_none());
    Ok((naming.collect::<Result<_>>()?, is_whole))
}
