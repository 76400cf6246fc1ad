//! The mathematical functions, against what SQLite gives when it is built with its own.

use dwitlit::SqlValue::{Integer, Null, Real};
use dwitlit::*;

fn value(expression: &str) -> SqlValue {
    let sql = Sql::new(Database::in_memory().snapshot().unwrap()).unwrap();
    sql.query(&format!("SELECT {expression}"), &[]).unwrap().rows.remove(0).remove(0)
}

#[test]
fn every_function_is_there() {
    for (expression, expected) in [
        ("acos(0.5)", "1.047197551197"),
        ("acosh(2)", "1.316957896925"),
        ("asin(0.5)", "0.523598775598"),
        ("asinh(2)", "1.443635475179"),
        ("asinh(1e308)", "709.889355822726"),
        ("atan(2)", "1.107148717794"),
        ("atan2(1, 2)", "0.463647609001"),
        ("atanh(0.5)", "0.549306144334"),
        ("ceil(-1.5)", "-1.000000000000"),
        ("ceiling(1.5)", "2.000000000000"),
        ("cos(2)", "-0.416146836547"),
        ("cosh(2)", "3.762195691084"),
        ("degrees(2)", "114.591559026165"),
        ("exp(2)", "7.389056098931"),
        ("floor(-1.5)", "-2.000000000000"),
        ("ln(2)", "0.693147180560"),
        ("log(2)", "0.301029995664"),
        ("log(0.5, 8)", "-3.000000000000"),
        ("log10(2)", "0.301029995664"),
        ("log2(3)", "1.584962500721"),
        ("mod(-7, 2.5)", "-2.000000000000"),
        ("pi()", "3.141592653590"),
        ("pow('2', 3)", "8.000000000000"),
        ("power(2, -1)", "0.500000000000"),
        ("radians(2)", "0.034906585040"),
        ("sin(2)", "0.909297426826"),
        ("sinh(2)", "3.626860407847"),
        ("sqrt(2)", "1.414213562373"),
        ("tan(2)", "-2.185039863262"),
        ("tanh(1)", "0.761594155956"),
        ("trunc(-1.5)", "-1.000000000000"),
    ] {
        let Real(real) = value(expression) else { panic!("{expression} is not a float") };
        assert_eq!(format!("{real:.12}"), expected, "{expression}");
    }
}

#[test]
fn what_has_no_answer_is_null_and_integers_stay_integers() {
    for expression in [
        "log(1, 5)",
        "log(0, 5)",
        "log(2, 0)",
        "ln(0)",
        "sqrt(-1)",
        "acosh(0)",
        "mod(1, 0)",
        "sqrt('4x')",
        "sqrt('inf')",
        "sqrt(x'34')",
        "pow(NULL, 0)",
        "ceil('')",
    ] {
        assert_eq!(value(expression), Null, "{expression}");
    }
    assert_eq!(value("ceil(3)"), Integer(3));
    assert_eq!(value("floor(' 9007199254740993')"), Integer(9007199254740993));
    assert_eq!(value("sqrt('9e999')"), Real(f64::INFINITY));
    assert_eq!(value("atanh(1)"), Real(f64::INFINITY));
}
