# The flight job written out as stages: index, assemble, standardise, and keep 70% of the variance.
stages:
  - StringIndexer:
      inputCols: [carrier, origin, dest]
      outputCols: [carrier_i, origin_i, dest_i]
      handleInvalid: skip
  - VectorAssembler:
      inputCols: [carrier_i, origin_i, dest_i, month, day, hour, sched_arr_time, distance, air_time]
      outputCol: raw
      handleInvalid: skip
  - StandardScaler: {inputCol: raw, outputCol: scaled, withMean: true}
  - PCA: {inputCol: scaled, outputCol: features, varianceThreshold: 0.7}
