"""A site's weather from Open-Meteo or PVGIS. It is downloaded only when asked for."""
