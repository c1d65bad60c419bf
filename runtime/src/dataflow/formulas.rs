//! Formulas, worked out on the words of a row.

use heptox_compiler::plan::Formula;

use crate::values::{Values, Word};

/// `None` if it reads a null, or calls a function that has no value there.
pub fn evaluate(formula: &Formula, row: &[Word], values: &Values) -> Option<String> {
    match formula {
        Formula::Column(column) => {
            (!row[*column].is_null()).then(|| values.with_text(row[*column], |text| text.as_str().to_owned()))
        }
        Formula::Constant(text) => Some(text.clone()),
        Formula::Call(function, arguments) => {
            let arguments =
                arguments.iter().map(|argument| evaluate(argument, row, values)).collect::<Option<Vec<_>>>()?;
            crate::allowance::spend(arguments.iter().map(String::len).sum());
            function.apply(&arguments)
        }
    }
}
