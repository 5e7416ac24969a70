# One-hot carriers and airports. A category that training never saw gets a feature of its own.
stages:
  - StringIndexer:
      inputCols: [carrier, origin, dest]
      outputCols: [carrier_i, origin_i, dest_i]
      handleInvalid: keep
  - OneHotEncoder:
      inputCols: [carrier_i, origin_i, dest_i]
      outputCols: [carrier_hot, origin_hot, dest_hot]
      dropLast: false
  - VectorAssembler: {inputCols: [carrier_hot, origin_hot, dest_hot], outputCol: features}
