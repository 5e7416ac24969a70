# The file has no header: column_1 is the unit, column_2 the cycle, and sensor N is column_(N + 5).
stages:
  # Each sensor's mean over the current and the three earlier cycles of its unit.
  - SQLTransformer:
      statement: |
        SELECT column_1 AS unit, column_2 AS cycle,
          max(column_2) OVER (PARTITION BY column_1) - column_2 AS cycles_left,
          avg(column_7) OVER recent AS s2,
          avg(column_8) OVER recent AS s3,
          avg(column_9) OVER recent AS s4,
          avg(column_12) OVER recent AS s7,
          avg(column_14) OVER recent AS s9,
          avg(column_17) OVER recent AS s12,
          avg(column_19) OVER recent AS s14,
          avg(column_22) OVER recent AS s17
        FROM __THIS__
        WINDOW recent AS (PARTITION BY column_1 ORDER BY column_2 ROWS 3 PRECEDING)
  # Those means, min-max scaled and z-scored within the unit.
  - SQLTransformer:
      statement: |
        SELECT *,
          (s2 - min(s2) OVER u) / (max(s2) OVER u - min(s2) OVER u) AS s2_scaled,
          (s2 - avg(s2) OVER u) / stddev(s2) OVER u AS s2_z,
          (s3 - min(s3) OVER u) / (max(s3) OVER u - min(s3) OVER u) AS s3_scaled,
          (s3 - avg(s3) OVER u) / stddev(s3) OVER u AS s3_z,
          (s4 - min(s4) OVER u) / (max(s4) OVER u - min(s4) OVER u) AS s4_scaled,
          (s4 - avg(s4) OVER u) / stddev(s4) OVER u AS s4_z,
          (s7 - min(s7) OVER u) / (max(s7) OVER u - min(s7) OVER u) AS s7_scaled,
          (s7 - avg(s7) OVER u) / stddev(s7) OVER u AS s7_z,
          (s9 - min(s9) OVER u) / (max(s9) OVER u - min(s9) OVER u) AS s9_scaled,
          (s9 - avg(s9) OVER u) / stddev(s9) OVER u AS s9_z,
          (s12 - min(s12) OVER u) / (max(s12) OVER u - min(s12) OVER u) AS s12_scaled,
          (s12 - avg(s12) OVER u) / stddev(s12) OVER u AS s12_z,
          (s14 - min(s14) OVER u) / (max(s14) OVER u - min(s14) OVER u) AS s14_scaled,
          (s14 - avg(s14) OVER u) / stddev(s14) OVER u AS s14_z,
          (s17 - min(s17) OVER u) / (max(s17) OVER u - min(s17) OVER u) AS s17_scaled,
          (s17 - avg(s17) OVER u) / stddev(s17) OVER u AS s17_z
        FROM __THIS__
        WINDOW u AS (PARTITION BY unit)
  - RFormula: {formula: cycles_left ~ . - unit - cycle, featuresCol: sensors}
  - PCA: {inputCol: sensors, outputCol: scores, k: 10}
  - MinMaxScaler: {inputCol: scores, outputCol: scaled}
  - StandardScaler: {inputCol: scores, outputCol: z, withMean: true}
  # The vectors, as ordinary columns.
  - SQLTransformer:
      statement: |
        SELECT * EXCLUDE (sensors, label, scores, scaled, z),
          scores[1] AS "PCA_1", scaled[1] AS "PCA_1_scaled", z[1] AS "PCA_1_z",
          scores[2] AS "PCA_2", scaled[2] AS "PCA_2_scaled", z[2] AS "PCA_2_z",
          scores[3] AS "PCA_3", scaled[3] AS "PCA_3_scaled", z[3] AS "PCA_3_z",
          scores[4] AS "PCA_4", scaled[4] AS "PCA_4_scaled", z[4] AS "PCA_4_z",
          scores[5] AS "PCA_5", scaled[5] AS "PCA_5_scaled", z[5] AS "PCA_5_z",
          scores[6] AS "PCA_6", scaled[6] AS "PCA_6_scaled", z[6] AS "PCA_6_z",
          scores[7] AS "PCA_7", scaled[7] AS "PCA_7_scaled", z[7] AS "PCA_7_z",
          scores[8] AS "PCA_8", scaled[8] AS "PCA_8_scaled", z[8] AS "PCA_8_z",
          scores[9] AS "PCA_9", scaled[9] AS "PCA_9_scaled", z[9] AS "PCA_9_z",
          scores[10] AS "PCA_10", scaled[10] AS "PCA_10_scaled", z[10] AS "PCA_10_z"
        FROM __THIS__
