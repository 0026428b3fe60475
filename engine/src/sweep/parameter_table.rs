//! The parameter sets in a table, and the names that go with them.

use crate::table::{Cells, Reading};
use crate::{Diagnostic, Error, Table};
use cellmlc_compiler::diagnostic::list;
use cellmlc_compiler::flatten::Catalogue;

/// The last columns of a sweep's results.
const REPORT_COLUMNS: [&str; 3] = ["status", "message", "setup"];
/// Whole numbers under such a heading name the rows, unless the model has that variable.
const WORDS_FOR_NAMES: [&str; 12] =
    ["id", "name", "label", "no", "no.", "nr", "#", "run", "row", "cell", "sample", "subject"];

/// A spreadsheet's last row often sums up the others.
const WORDS_FOR_TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

pub(super) struct ParameterTable {
    pub parameters: Vec<Parameter>,
    /// Carried into the results.
    pub names: Vec<Names>,
    pub row_count: usize,
    pub messages: Vec<Diagnostic>,
}

pub(super) struct Parameter {
    /// As its heading has it, without units.
    pub name: String,
    /// In the table.
    pub column: usize,
    /// In the variable's units.
    pub values: Vec<f64>,
}

pub(super) struct Names {
    pub heading: String,
    pub texts: Vec<String>,
}

impl ParameterTable {
    /// Stands for no table: one set, with no parameters.
    pub fn none() -> Self {
        Self { parameters: Vec::new(), names: Vec::new(), row_count: 1, messages: Vec::new() }
    }

    /// A column of numbers is a parameter even if the model lacks it, so that a misspelt name is refused later.
    pub fn new(table: &Table, catalogue: &Catalogue) -> Result<Self, Error> {
        if table.lists_parameters() && !catalogue.has("value") {
            return Self::new(&table.parameters_in_a_row(catalogue)?, catalogue);
        }
        let mut reading = Reading::new(table, catalogue)?;
        let results = result_columns(&reading);
        let rows = distinct_runs(table, &results);
        let mut found = Self { row_count: rows.len(), ..Self::none() };
        for column in reading.columns() {
            if results.contains(&column) || reading.is_index(column) {
                continue;
            }
            let name = reading.heading(column).name;
            if !catalogue.has(name) && holds_names(&reading, column) {
                found.carry(table, column, &rows);
                continue;
            }
            if name.is_empty() {
                return Err(table.fault_in_header(format!("column {} has no name", table.column_number(column))));
            }
            let values = match reading.variable_of(column) {
                Some(member) => reading.values(column, member)?,
                None => vec![f64::NAN; table.row_count()],
            };
            let values = rows.iter().map(|&row| values[row]).collect();
            found.parameters.push(Parameter { name: name.to_owned(), column, values });
        }
        if found.parameters.is_empty() {
            return Err(table.fault_in_header("no column of numbers is headed by a variable of the model"));
        }
        let last_names = found.names.iter().filter_map(|names| names.texts.last());
        for name in last_names.filter(|name| WORDS_FOR_TOTALS.contains(&&*name.to_lowercase())) {
            reading.warn(format!("the last row is named `{name}`, but is run as a parameter set like the others"));
        }
        found.messages = reading.messages;
        found.note_other_uses(table, &results);
        Ok(found)
    }

    fn carry(&mut self, table: &Table, column: usize, rows: &[usize]) {
        let text = |&row: &usize| match &table.columns()[column] {
            Cells::Texts(texts) => texts[row].clone(),
            Cells::Numbers(numbers) if numbers[row].is_nan() => String::new(),
            Cells::Numbers(numbers) => numbers[row].to_string(),
        };
        let mut heading = table.labels()[column].name.clone();
        if heading.is_empty() {
            heading = "name".to_owned();
        }
        let is_taken = |heading: &String| {
            ["run", "periods"].iter().chain(&REPORT_COLUMNS).any(|own| own == heading)
                || self.names.iter().any(|names| names.heading == *heading)
        };
        while is_taken(&heading) {
            heading = format!("table.{heading}");
        }
        self.names.push(Names { heading, texts: rows.iter().map(text).collect() });
    }

    fn note_other_uses(&mut self, table: &Table, results: &[usize]) {
        if !self.names.is_empty() {
            let headings = list(self.names.iter().map(|names| &names.heading));
            let note = format!("carried from {} into the results as text: {headings}", table.title());
            self.messages.push(Diagnostic::note(note));
        }
        if !results.is_empty() {
            let headings = list(results.iter().map(|&column| &table.labels()[column].name));
            let note = format!("{} holds the results of a sweep; passed over: {headings}", table.title());
            self.messages.push(Diagnostic::note(note));
        }
    }
}

fn holds_names(reading: &Reading, column: usize) -> bool {
    let heading = reading.table.labels()[column].name.to_lowercase();
    let last_word = heading.rsplit(['_', ' ', '.']).next().unwrap_or_default();
    let is_headed_so = WORDS_FOR_NAMES.contains(&&*heading) || ["id", "name", "label", "run"].contains(&last_word);
    let has_words = reading.table.columns()[column].numbers().is_none();
    reading.is_text(column) || is_headed_so && (has_words || reading.has_whole_numbers(column))
}

/// The columns that an earlier sweep wrote besides its parameters and names.
fn result_columns(reading: &Reading) -> Vec<usize> {
    let name = |column: usize| &*reading.table.labels()[column].name;
    let has = |wanted: &str| reading.columns().any(|column| name(column) == wanted);
    let is_whole = has("status") && (has("run") || has("message") || has("setup"));
    let is_own = |column: usize, own: &[&str]| own.contains(&name(column)) && !reading.catalogue.has(name(column));
    let is_measure = |column: usize| reading.is_measure(column);
    if !is_whole {
        let has_measures = reading.columns().any(is_measure);
        return reading
            .columns()
            .filter(|&column| is_measure(column) || has_measures && is_own(column, &["run"]))
            .collect();
    }
    // Whatever lies between the first result and the report is a result too.
    let is_report = |&column: &usize| REPORT_COLUMNS.contains(&name(column));
    let first = reading.columns().find(|&column| is_measure(column) || is_own(column, &["beat", "periods"]));
    let between = first.unwrap_or(usize::MAX)..reading.columns().rfind(is_report).unwrap_or(0);
    let is_result = |column: &usize| between.contains(column) || is_report(column) || is_measure(*column);
    reading.columns().filter(|column| is_result(column) || is_own(*column, &["run"])).collect()
}

/// All the rows, except that results with a row for each beat count once for each run.
fn distinct_runs(table: &Table, results: &[usize]) -> Vec<usize> {
    let is_per_beat = results.iter().any(|&column| table.labels()[column].name == "beat");
    let runs = table.numbers("run").filter(|_| is_per_beat);
    (0..table.row_count()).filter(|&row| row == 0 || runs.is_none_or(|runs| runs[row] != runs[row - 1])).collect()
}
