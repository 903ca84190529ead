"""Results for programs and spreadsheets: CSV, GeoJSON and the summary."""
