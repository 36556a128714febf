//! Drawing, as SVG. No text from a commit comes here.

use plotters::coord::Shift;
use plotters::prelude::*;
use snodo_engine::Result;

use crate::error::ReportError;
use crate::timeline::Timeline;

/// Told apart with any kind of colour vision.
pub(crate) const COLOURS: [RGBColor; 5] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
];

const GRID: RGBColor = RGBColor(0xe4, 0xe7, 0xeb);
const FONT: &str = "sans-serif";

pub(crate) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(crate) type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(crate) fn svg(size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let drawn = {
        let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
        area.fill(&WHITE)
            .and_then(|()| draw(&area))
            .and_then(|()| area.present())
    };
    drawn.map_err(|error| ReportError::Chart {
        cause: error.to_string(),
    })?;
    Ok(text)
}

/// Stacked bars, in the first three [`COLOURS`].
pub(crate) fn timeline(Timeline { unit, bars }: &Timeline) -> Result<String> {
    let tallest = bars
        .iter()
        .map(|(_, counts)| counts.iter().sum())
        .max()
        .unwrap_or(0_usize);
    svg((960, 240), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .margin_right(40)
            .x_label_area_size(24)
            .y_label_area_size(44)
            .build_cartesian_2d(
                -0.5..bars.len().max(7) as f64 - 0.5,
                0.0..tallest.max(5) as f64,
            )?;
        let length = match *unit {
            "year" => 4,
            "month" => 7,
            _ => 10,
        };
        let label = |at: &f64| {
            let bar = bars
                .get(*at as usize)
                .filter(|_| at.fract() == 0.0 && *at >= 0.0);
            bar.map(|(start, _)| start.to_string().chars().take(length).collect())
                .unwrap_or_default()
        };
        (chart.configure_mesh())
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style((FONT, 15))
            .x_labels(9)
            .y_labels(6)
            .x_label_formatter(&label)
            .y_label_formatter(&|count| format!("{count:.0}"))
            .draw()?;
        for (at, (_, counts)) in bars.iter().enumerate() {
            let mut floor = 0.0;
            for (count, colour) in counts.iter().zip(COLOURS).filter(|(count, _)| **count > 0) {
                let top = floor + *count as f64;
                let corners = [(at as f64 - 0.4, floor), (at as f64 + 0.4, top)];
                chart.draw_series([Rectangle::new(corners, colour.filled())])?;
                floor = top;
            }
        }
        Ok(())
    })
}

pub(crate) struct Lines {
    pub title: String,
    pub axes: (&'static str, &'static str),
    pub series: Vec<(String, Vec<(f64, f64)>)>,
}

impl Lines {
    pub(crate) fn draw(&self, area: &Area<'_>) -> Drawn {
        let points = || self.series.iter().flat_map(|(_, points)| points);
        let right = points().map(|it| it.0).fold(0.001, f64::max);
        let top = points().map(|it| it.1).fold(0.001, f64::max);
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, 18))
            .margin(18)
            .x_label_area_size(44)
            .y_label_area_size(62)
            // The room above the lines is for the legend.
            .build_cartesian_2d(0.0..right * 1.03, 0.0..top * 1.5)?;
        let number = |value: &f64| format!("{}", (value * 1e6).round() / 1e6);
        let is_chance = top <= 1.0;
        (chart.configure_mesh())
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style((FONT, 14))
            .x_labels(6)
            .x_label_formatter(&number)
            .y_label_formatter(&|it| {
                if is_chance && *it > 1.001 {
                    String::new()
                } else {
                    number(it)
                }
            })
            .x_desc(self.axes.0)
            .y_desc(self.axes.1)
            .draw()?;
        for (index, (name, points)) in self.series.iter().enumerate() {
            let colour = COLOURS[index % COLOURS.len()];
            // Thinner and thinner, so that lines which coincide all show.
            let weight = 2 + (self.series.len() - 1 - index).min(4) as u32;
            let size = if points.len() == 1 { weight * 2 } else { 0 };
            let style = colour.filled().stroke_width(weight.div_ceil(2) + 1);
            (chart.draw_series(LineSeries::new(points.iter().copied(), style).point_size(size))?)
                .label(name)
                .legend(move |(x, y)| {
                    Rectangle::new([(x, y - 5), (x + 14, y + 5)], colour.filled())
                });
        }
        (chart.configure_series_labels())
            .position(SeriesLabelPosition::UpperLeft)
            .label_font((FONT, 14))
            .draw()
    }
}
