# The command groups: effects, ranks, chances and shares.

ranef_groups <- function(object, newdata = NULL, above = NULL, scale = NULL, level = NULL) {
  object <- accept(object)
  if (any(lengths(list(above, scale, level)) > 1)) {
    refuse("above, scale and level take one value each")
  }
  files <- list(fit = charToRaw(object$json))
  if (!is.null(newdata)) {
    frame <- rows_to_predict(object, newdata, object$random, stats::na.pass, learn = TRUE)
    files$data <- frame_bytes(hand_over(object, frame))
  }
  arguments <- c(plugin_flags(object), flags("above", above), flags("scale", scale), flags("level", level))
  result <- jsonlite::parse_json(run_ranef(c("groups", names(files), "--json", arguments), files)$text)
  groups <- cbind(
    frame_of(result$groups, c("group", "term", "factor"), NULL), new = pluck(result$groups, "new", FALSE),
    frame_of(result$groups, NULL, c("mean", "sd", "lower", "upper", "rank", "rank_lower", "rank_upper", "lowest",
                                    "highest", "above")),
    interval_columns(result$groups, "response")
  )
  if (has_classes(object)) {
    groups <- cbind(groups, class_columns(result$groups, chosen(object)$effective_masses))
  }
  law <- cbind(frame_of(result$law, c("term", "factor"), NULL), interval_columns(result$law, "new_group"),
               interval_columns(result$law, "above"), interval_columns(result$law, "response"))
  tables <- lapply(list(groups = groups, law = law), function(table) table[colSums(!is.na(table)) > 0])
  structure(tables, notes = unlist(result$notes), class = "ranef_groups")
}

# Makes the columns key, key_lower and key_upper of the estimate that each row has under a key.
interval_columns <- function(rows, key) {
  columns <- frame_of(lapply(rows, `[[`, key), NULL, c("estimate", "lower", "upper"))
  setNames(columns, paste0(key, c("", "_lower", "_upper")))
}
