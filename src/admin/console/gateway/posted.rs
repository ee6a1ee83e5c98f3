//! Reads the values of a posted form as a design holds them.

use std::str::FromStr;

use crate::admin::console::desk::Desk;
use crate::model::Invalid;

pub(super) struct Posted<'a>(pub &'a Desk);

impl Posted<'_> {
    pub fn text(&self, name: &str) -> String {
        self.0.given(name).trim().to_owned()
    }

    pub fn flag(&self, name: &str) -> bool {
        !self.0.given(name).is_empty()
    }

    pub fn lines(&self, name: &str) -> Vec<String> {
        let lines = self.0.given(name).lines().map(str::trim);
        lines.filter(|line| !line.is_empty()).map(str::to_owned).collect()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Invalid> {
        let number = Some(self.text(name)).filter(|text| !text.is_empty()).map(|text| text.parse());
        number.transpose().map_err(|_| Invalid::new(name, "expected a number, such as 60"))
    }
}
