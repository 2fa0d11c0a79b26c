"""One place, from its cases to its results. Every command takes what it needs from here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.dates import Day
from denguecast._util.messages import Message, Noted
from denguecast.data.cases import Cases
from denguecast.forecasting.alerts.alert import Assessment, noted_assessment
from denguecast.forecasting.alerts.channel import channel_table
from denguecast.forecasting.forecast import Forecast, Forecaster, ForecastOptions
from denguecast.model.loading import load_model
from denguecast.statespace.specification import DEFAULT_MODEL

if TYPE_CHECKING:
    from denguecast.forecasting.scoring.backtesting import Backtest


@dataclass(frozen=True)
class Settings(ForecastOptions):
    """All that a place's results depend on, beside its cases."""

    epidemic_years: tuple[int, ...] | None = None
    preset: str | None = None

    def without_preset(self) -> "Settings":
        """Those of the forecast and the MCMC, whose model lacks some of a preset's values."""
        if self.preset is None:
            return self
        model = load_model(DEFAULT_MODEL)
        values = {n: v for n, v in self.assumptions.values.items() if n in model.values}
        assumptions = replace(self.assumptions, model=model, values=values)
        return replace(self, assumptions=assumptions, preset=None)


class Place:
    """A place's results, each computed when it is first asked for. They share one filter.

    `saved` is as in `Forecaster.resume`. What the steps have to say is gathered in `messages`, and
    `listen` hears it at once.
    """

    def __init__(
        self,
        cases: Cases,
        settings: Settings,
        saved: bytes | None = None,
        listen: Callable[[Iterable[Message]], object] | None = None,
    ) -> None:
        self.cases, self.settings, self._saved, self.listen = cases, settings, saved, listen
        self.forecaster = Forecaster(settings.without_preset())
        self.messages: list[Message] = []

    @cached_property
    def forecast(self) -> Forecast:
        return self.take(self.forecaster.resume(self.cases, self._saved))

    @cached_property
    def assessment(self) -> Assessment:
        return self.take(noted_assessment(self.forecast, self.settings.epidemic_years))

    def channel(self, trusted: Array | None = None) -> pd.DataFrame:
        """From the `trusted` counts, by default all."""
        years = self.settings.epidemic_years
        return self.take(channel_table(self.cases, epidemic_years=years, trusted=trusted))

    def backtest(self, start: Day | None) -> "Backtest":
        """Ask for it before the forecast, which then only carries its filter on."""
        from denguecast.forecasting.scoring.backtesting import backtest_with  # it needs xarray

        return self.take(backtest_with(self.forecaster, self.cases, start))

    def state(self) -> bytes | None:
        """What to resume from next time, if a state is kept."""
        return None if self._saved is None else self.forecaster.saved()

    def take[T](self, noted: Noted[T]) -> T:
        """The result of a step, whose messages stay here."""
        result, messages = noted
        self.say(*messages)
        return result

    def say(self, *messages: Message) -> None:
        new = [message for message in dict.fromkeys(messages) if message not in self.messages]
        self.messages += new
        if self.listen:
            self.listen(new)


type Work[T] = Callable[[Place], T]
