"""What `run` makes for every region: its tables, a short page and its row of the overview."""

import json
from dataclasses import dataclass

from denguecast.forecasting.alerts.alert import Alert
from denguecast.forecasting.forecast import Forecast
from denguecast.model.loading import load_model
from denguecast.report.html.overview import render_region
from denguecast.report.html.overview_rows import Situation, row_of
from denguecast.workflow.batch.task import Parts
from denguecast.workflow.regions.forecasts import FORECAST
from denguecast.workflow.regions.selection import Screening
from denguecast.workflow.regions.tables import quantile_part

ROW = "row.json"


@dataclass(frozen=True)
class Brief(Screening):
    lang: str

    def further(self, forecast: Forecast, alert: Alert) -> Parts:
        situation = Situation(forecast, alert, self.lang)
        return super().further(forecast, alert) | {
            FORECAST: quantile_part(forecast),
            "report.html": render_region(situation, load_model(self.assumptions.model)).encode(),
            ROW: json.dumps(row_of(situation)).encode(),
        }
