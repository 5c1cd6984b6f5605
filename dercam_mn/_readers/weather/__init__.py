"""Weather files, and the solar and wind output that follows from them."""

from dercam_mn._readers.weather.describe import describe_weather
from dercam_mn._readers.weather.files import is_weather_file, read_weather
from dercam_mn._readers.weather.outputs import weather_readings
from dercam_mn._readers.weather.weather import Weather
from dercam_mn._readers.weather.wind import turbine_output

__all__ = [
    "Weather",
    "describe_weather",
    "is_weather_file",
    "read_weather",
    "turbine_output",
    "weather_readings",
]
