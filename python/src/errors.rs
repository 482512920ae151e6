//! throng's errors as the exceptions of `throng._errors`.

use pyo3::import_exception;
use pyo3::prelude::*;
use throng::environment::StepError;
use throng::{Argument, Fault, RunError};

import_exception!(throng._errors, ScenarioError);
import_exception!(throng._errors, OptionError);
import_exception!(throng._errors, PolicyError);
import_exception!(throng._errors, FileError);
import_exception!(throng._errors, DivergedError);

fn fault(fault: &Fault) -> (Option<String>, String, String, String, Option<usize>) {
    let key = fault.key().map(String::from);
    (key, fault.problem().into(), fault.cause().into(), fault.remedy(), fault.line())
}

fn keyword(argument: Argument) -> String {
    match argument {
        Argument::Force | Argument::Resume => format!("{}=True", <&str>::from(argument)),
        Argument::Set => "Scenario.set".into(),
        _ => <&str>::from(argument).into(),
    }
}

/// An exception that the caller's own code raised comes back as it was, with its traceback.
pub fn raised(error: impl Into<RunError>) -> PyErr {
    let error = error.into();
    let message = error.spelled(keyword).join("\n\n");
    match error {
        RunError::Scenario(error) => {
            ScenarioError::new_err((message, Vec::from_iter(error.faults().iter().map(fault))))
        }
        RunError::Store(_) => FileError::new_err(message),
        RunError::Diverged { .. } => DivergedError::new_err(message),
        RunError::Policies { .. } => PolicyError::new_err(message),
        RunError::Caller(error) => match error.downcast_ref::<PyErr>() {
            Some(exception) => Python::attach(|py| exception.clone_ref(py)),
            None => OptionError::new_err(message),
        },
        _ => OptionError::new_err(message),
    }
}

pub fn refused_step(error: StepError) -> PyErr {
    match error {
        StepError::Diverged { .. } | StepError::Imprecise { .. } => DivergedError::new_err(error.to_string()),
        StepError::Over => OptionError::new_err(error.to_string()),
        _ => PolicyError::new_err(error.to_string()),
    }
}
