"""Early warning: the endemic channel, and one alert level from it and a forecast."""
