//! The statistics of a fit in words, which keep them apart from what is proved.

use super::text::estimate;
use crate::answer::{Answer, Statistics};
use crate::problem::Loss;

impl Loss {
    /// What a fit minimizes.
    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::Squares => "sum of squares",
            Self::Huber => "Huber loss",
            Self::SoftL1 => "soft L1 loss",
            Self::Cauchy => "Cauchy loss",
            Self::Absolute => "sum of absolute residuals",
            Self::Poisson => "Poisson deviance",
        }
    }
}

fn goodness(statistics: &Statistics, loss: Loss) -> Vec<String> {
    let (goodness, freedom) = (&statistics.goodness, statistics.degrees_of_freedom);
    let plain = format!("RMSE {}, R-squared {}", estimate(goodness.rmse, 5), estimate(goodness.r_squared, 7));
    let chi_square = estimate(goodness.reduced_chi_square, 5);
    let criteria = format!("AIC {}, BIC {}", estimate(goodness.aic, 6), estimate(goodness.bic, 6));
    match loss {
        Loss::Squares => vec![
            format!("{plain}, {freedom} degrees of freedom."),
            format!("Reduced chi-square {chi_square}, {criteria}."),
        ],
        Loss::Poisson => {
            vec![format!("Pearson's reduced chi-square {chi_square}, {criteria}, {freedom} degrees of freedom.")]
        }
        _ => vec![
            format!("Median absolute residual {}, {freedom} degrees of freedom.", estimate(goodness.median_misfit, 5)),
            format!("With the outliers at full weight: {plain}."),
        ],
    }
}

fn footnote(statistics: &Statistics, loss: Loss, has_integers: bool) -> String {
    let kind = match loss {
        Loss::Squares => "The usual estimates",
        Loss::Poisson => "Estimates by Fisher's information,",
        Loss::Absolute => "Estimates by the density of the residuals near zero,",
        Loss::Huber | Loss::SoftL1 | Loss::Cauchy => "Huber's sandwich estimates,",
    };
    let sigma = if statistics.is_sigma_absolute { ", with sigma taken as it is" } else { "" };
    let held = if has_integers { ", with each integer held there" } else { "" };
    format!("* {kind} from the model linearised at the best fit{held}{sigma}. They are not proved.")
}

impl Answer {
    /// The goodness of the fit, and the footnote to the tables.
    pub(crate) fn estimates(&self) -> Vec<String> {
        let Some(statistics) = &self.statistics else { return Vec::new() };
        [goodness(statistics, self.loss), vec![footnote(statistics, self.loss, !self.integers.is_empty())]].concat()
    }
}
