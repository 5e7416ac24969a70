# Fill gaps, bin by quantile and by fixed bounds, and scale in two ways.
stages:
  - Imputer: {inputCols: [dep_delay, air_time], outputCols: [delay_filled, air_time_filled], strategy: median}
  - QuantileDiscretizer: {inputCol: distance, outputCol: distance_quartile, numBuckets: 4}
  - Bucketizer: {inputCol: hour, outputCol: part_of_day, splits: [0, 6, 12, 18, 24]}
  - VectorAssembler: {inputCols: [delay_filled, air_time_filled, distance], outputCol: numbers}
  - RobustScaler: {inputCol: numbers, outputCol: robust, withCentering: true}
  - MinMaxScaler: {inputCol: numbers, outputCol: features}
