-- The flight table: the usual shape of a flight-delay study.
SELECT f.carrier, f.origin, f.dest, coalesce(f.tailnum, 'none') AS tailnum,
  coalesce(p.manufacturer, 'none') AS manufacturer, coalesce(p.model, 'none') AS model,
  coalesce(p.engine, 'none') AS engine, coalesce(a.tzone, 'none') AS dest_zone,
  f.month, f.day, dayofweek(make_date(f.year, f.month, f.day)) AS weekday,
  dayofyear(make_date(f.year, f.month, f.day)) AS day_of_year, (f.month + 2) // 3 AS quarter,
  f.sched_dep_time, f.sched_arr_time, f.hour, f.minute, f.sched_arr_time // 100 AS arr_hour,
  f.flight, f.distance, ln(f.distance) AS log_distance,
  sin(f.hour * pi() / 12) AS hour_sin, cos(f.hour * pi() / 12) AS hour_cos,
  sin(f.month * pi() / 6) AS month_sin, cos(f.month * pi() / 6) AS month_cos,
  (weekday IN (0, 6))::INT AS is_weekend, (f.month IN (6, 7, 8))::INT AS is_summer,
  (f.month IN (12, 1, 2))::INT AS is_winter, (f.hour BETWEEN 6 AND 9)::INT AS is_morning_rush,
  (f.hour BETWEEN 16 AND 19)::INT AS is_evening_rush, (f.sched_arr_time < f.sched_dep_time)::INT AS crosses_midnight,
  count(*) OVER (PARTITION BY f.origin, f.dest) AS flights_on_route,
  count(*) OVER (PARTITION BY f.carrier) AS carrier_flights,
  count(*) OVER (PARTITION BY f.origin, f.time_hour) AS departures_that_hour,
  coalesce(w.temp, 55) AS temp, coalesce(w.dewp, 41) AS dewp, coalesce(w.humid, 62) AS humid,
  coalesce(w.wind_dir, 0) AS wind_dir, coalesce(w.wind_speed, 10) AS wind_speed, coalesce(w.wind_gust, 0) AS wind_gust,
  coalesce(w.precip, 0) AS precip, coalesce(w.pressure, 1017) AS pressure, coalesce(w.visib, 10) AS visib,
  coalesce(2013 - p.year, 12) AS plane_age, coalesce(p.seats, 137) AS seats, coalesce(p.engines, 2) AS engines,
  coalesce(a.lat, 18.4) AS dest_lat, coalesce(a.lon, -66) AS dest_lon, coalesce(a.alt, 9) AS dest_alt,
  coalesce(a.tz, -4) AS dest_tz,
  (f.arr_delay >= 15)::INT AS label_is_delayed_15min, (f.arr_delay >= 30)::INT AS label_is_delayed_30min,
  (f.arr_delay >= 45)::INT AS label_is_delayed_45min, (f.arr_delay >= 60)::INT AS label_is_delayed_60min
FROM flights f LEFT JOIN weather w ON w.origin = f.origin AND w.time_hour = f.time_hour
  LEFT JOIN planes p ON p.tailnum = f.tailnum LEFT JOIN airports a ON a.faa = f.dest
WHERE f.arr_delay IS NOT NULL
ORDER BY f.month, f.day, f.sched_dep_time, f.carrier, f.flight, f.origin
