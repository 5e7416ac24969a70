//! Formats and their files behind handles that do not tell which they are. Parts and surveys are bytes here.

use std::fmt::Debug;

use fletch_udfs::summary::Extent;
use fletch_udfs::{Remark, Result, UserOption};

use super::format::{Abilities, Columns, Cutting, FileColumn, Format, Opening, Wanted};
use super::options::ReadOptions;
use super::probe::Probe;
use crate::cells::Habits;
use crate::operator::{decode, encode};
use crate::read::files::Container;

pub type Encoded = Vec<u8>;
pub type OpenFile = Box<dyn AnyFile>;

/// An entry in the list of formats.
pub struct FormatType {
    pub name: &'static str,
    pub other_names: &'static [&'static str],
    pub abilities: Abilities,
    pub open: fn(&Probe, bool) -> Result<Opening<OpenFile>>,
    pub read: fn(Container, &[Encoded], Wanted) -> Result<Columns>,
    pub first_row: fn(&[u8]) -> Result<Option<u64>>,
    pub survey: fn(&Container, &[u8], &[String]) -> Result<Encoded>,
}

fn decode_all<T: serde::de::DeserializeOwned>(all: &[Encoded]) -> Result<Vec<T>> {
    all.iter().map(|bytes| decode(bytes)).collect()
}

impl FormatType {
    pub const fn of<F: Format>() -> Self {
        Self {
            name: F::NAME,
            other_names: F::OTHER_NAMES,
            abilities: F::ABILITIES,
            open: |probe, is_named| F::open(probe, is_named)?.map(|file| Ok(Box::new(file) as Box<dyn AnyFile>)),
            read: |container, parts, wanted| F::read(container, decode_all(parts)?, wanted),
            first_row: |part| Ok(F::first_row(&decode(part)?)),
            survey: |container, part, nulls| encode(&F::survey(container, decode(part)?, nulls)?),
        }
    }
}

/// See [`Format`].
pub trait AnyFile: Debug + Send + Sync {
    fn describe(&self) -> Vec<String>;
    fn columns(&self, container: &Container, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>>;
    fn estimated_rows(&self, container: &Container) -> u64;
    fn extent(&self, position: usize) -> Option<Extent>;
    fn cut(&self, container: &Container, cutting: Cutting) -> Result<Vec<(Encoded, u64)>>;
    fn habits(&self, options: &ReadOptions) -> Habits;
    fn doubts(&self, options: &ReadOptions) -> Vec<(UserOption, Remark)>;
    fn is_checked(&self) -> bool;
    fn with_surveys(&self, container: &Container, parts: &[Encoded], options: &ReadOptions)
    -> Result<Box<dyn AnyFile>>;
}

impl<F: Format> AnyFile for F {
    fn describe(&self) -> Vec<String> {
        Format::describe(self)
    }

    fn columns(&self, container: &Container, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>> {
        Format::columns(self, container, options)
    }

    fn estimated_rows(&self, container: &Container) -> u64 {
        Format::estimated_rows(self, container)
    }

    fn extent(&self, position: usize) -> Option<Extent> {
        Format::extent(self, position)
    }

    fn cut(&self, container: &Container, cutting: Cutting) -> Result<Vec<(Encoded, u64)>> {
        Format::cut(self, container, cutting).iter().map(|(part, bytes)| Ok((encode(part)?, *bytes))).collect()
    }

    fn habits(&self, options: &ReadOptions) -> Habits {
        Format::habits(self, options)
    }

    fn doubts(&self, options: &ReadOptions) -> Vec<(UserOption, Remark)> {
        Format::doubts(self, options)
    }

    fn is_checked(&self) -> bool {
        Format::is_checked(self)
    }

    fn with_surveys(
        &self,
        container: &Container,
        parts: &[Encoded],
        options: &ReadOptions,
    ) -> Result<Box<dyn AnyFile>> {
        let mut file = self.clone();
        file.take_surveys(container, decode_all(parts)?, options)?;
        Ok(Box::new(file))
    }
}
