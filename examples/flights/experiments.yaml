# Will a flight arrive 15 minutes late? Seven ways to prepare the features, side by side.
input: data/flights.csv.gz
tables:
  weather: data/weather.csv.gz
  planes: data/planes.csv.gz
  airports: data/airports.csv.gz
# Only what is known before departure becomes a feature.
query: |
  SELECT f.carrier, f.origin, f.dest,
    coalesce(p.manufacturer, 'unknown') AS manufacturer,
    coalesce(p.engine, 'unknown') AS engine,
    make_date(f.year, f.month, f.day) AS date,
    f.month, f.day, f.hour, f.sched_arr_time, f.distance,
    date_part('dow', make_date(f.year, f.month, f.day)) AS weekday,
    ln(f.distance) AS log_distance,
    sin(f.hour * pi() / 12) AS hour_sin,
    cos(f.hour * pi() / 12) AS hour_cos,
    sin(f.month * pi() / 6) AS month_sin,
    cos(f.month * pi() / 6) AS month_cos,
    f.month IN (6, 7, 8) AS is_summer,
    f.hour BETWEEN 16 AND 19 AS is_evening_rush,
    w.temp, w.dewp, w.humid, w.wind_speed, w.precip, w.visib,
    coalesce(2013 - p.year, 12) AS plane_age,
    coalesce(p.seats, 137) AS seats,
    coalesce(a.lat, 18.4) AS dest_lat, coalesce(a.lon, -66) AS dest_lon, coalesce(a.alt, 9) AS dest_alt,
    f.arr_delay >= 15 AS label_is_delayed_15min,
    f.arr_delay >= 60 AS label_is_delayed_60min
  FROM input f
    LEFT JOIN weather w ON w.origin = f.origin AND w.time_hour = f.time_hour
    LEFT JOIN planes p ON p.tailnum = f.tailnum
    LEFT JOIN airports a ON a.faa = f.dest
# The last fifth of the year is held out, as the future would be.
testFrom: {column: date, value: 2013-10-20}
output: out
target: label_is_delayed_15min
experiments:
  - name: no_reduction
    featureExtraction: {type: none}
  - name: pca_60
    featureExtraction: {type: pca, pcaVarianceThreshold: 0.6}
  - name: pca_70
    featureExtraction: {type: pca, pcaVarianceThreshold: 0.7}
  - name: pca_80
    featureExtraction: {type: pca, pcaVarianceThreshold: 0.8}
  - name: pca_90
    featureExtraction: {type: pca, pcaVarianceThreshold: 0.9}
  - name: hybrid
    featureExtraction:
      type: feature_selection
      featureSelectionType: hybrid
      categoricalSelectorType: numTopFeatures
      categoricalThreshold: 8
      numericalSelectorType: numTopFeatures
      numericalThreshold: 6
  - name: auto
    recipe: auto
