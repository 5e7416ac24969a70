# TF-IDF of short texts, then the five terms that say most about the label.
stages:
  - RegexTokenizer: {inputCol: remark, outputCol: tokens, pattern: '\W+'}
  - StopWordsRemover: {inputCol: tokens, outputCol: words}
  - CountVectorizer: {inputCol: words, outputCol: counts, minDF: 2}
  - IDF: {inputCol: counts, outputCol: tfidf}
  - ChiSqSelector: {featuresCol: tfidf, labelCol: delayed, outputCol: features, numTopFeatures: 5}
