//! Declares a stage's parameters once, for YAML, the JSON Schema, the docs and the Rust builder.

use crate::kernel::HandleInvalid;
use crate::number::{Decimal, Real, Written};

/// A value that a builder accepts for a parameter of type `T`: the value itself, `&str` for text, and an array, slice
/// or `Vec` for a list. It is not for other crates to implement.
pub trait Parameter<T> {
    #[doc(hidden)]
    fn into_parameter(self) -> T;
}

/// `Given => Stored: conversion;` lets builders take the first type for a parameter of the second.
macro_rules! accept {
    ($($from:ty => $to:ty: $convert:expr;)*) => {$(
        impl $crate::definition::Parameter<$to> for $from {
            fn into_parameter(self) -> $to {
                $convert(self)
            }
        }

        impl $crate::definition::Parameter<Option<$to>> for $from {
            fn into_parameter(self) -> Option<$to> {
                Some($convert(self))
            }
        }
    )*};
}

accept! {
    &str => String: str::to_owned;
    &String => String: String::clone;
    String => String: std::convert::identity;
    bool => bool: std::convert::identity;
    usize => usize: std::convert::identity;
    i64 => i64: std::convert::identity;
    f64 => f64: std::convert::identity;
    f64 => Real: Real;
    f64 => Written: Written::of;
    i64 => Written: |whole: i64| Written::of(Decimal { units: whole.into(), scale: 0 });
    crate::spelling::Mark => crate::spelling::Mark: std::convert::identity;
    crate::spelling::DateOrder => crate::spelling::DateOrder: std::convert::identity;
    HandleInvalid => HandleInvalid: std::convert::identity;
    crate::stats::Mode => crate::stats::Mode: std::convert::identity;
}

macro_rules! accept_lists {
    ($([$($generics:tt)*] $from:ty;)*) => {$(
        impl<T, P: Parameter<T> + Clone, $($generics)*> Parameter<Vec<T>> for $from {
            fn into_parameter(self) -> Vec<T> {
                self.iter().cloned().map(P::into_parameter).collect()
            }
        }

        impl<T, P: Parameter<T> + Clone, $($generics)*> Parameter<Option<Vec<T>>> for $from {
            fn into_parameter(self) -> Option<Vec<T>> {
                Some(Parameter::<Vec<T>>::into_parameter(self))
            }
        }
    )*};
}

accept_lists! {
    [const N: usize] [P; N];
    [] Vec<P>;
    [] &Vec<P>;
    [] &[P];
}

/// `Name { field: Type = default, field as "spelling": Type, ... }`, each with its doc comment.
macro_rules! parameters {
    (
        $(#[doc = $about:literal])*
        $name:ident {
            $($(#[doc = $doc:literal])* $field:ident $(as $spelling:literal)?: $type:ty $(= $default:expr)?,)*
        }
    ) => {
        $(#[doc = $about])*
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(default, deny_unknown_fields, rename_all = "camelCase")]
        pub struct $name {
            $($(#[doc = $doc])* $(#[serde(rename = $spelling)])? $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $crate::definition::parameters!(@default $($default)?),)* }
            }
        }

        impl $name {
            /// The stage with its default parameters.
            pub fn new() -> Self {
                Self::default()
            }

            $(
                $(#[doc = $doc])*
                #[must_use]
                pub fn $field(mut self, value: impl $crate::definition::Parameter<$type>) -> Self {
                    self.$field = value.into_parameter();
                    self
                }
            )*
        }

        impl From<$name> for $crate::definition::Stage {
            fn from(stage: $name) -> Self {
                Self::new(stage)
            }
        }
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}

pub(crate) use {accept, parameters};
