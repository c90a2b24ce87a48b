use metapool::DefaultSet as Tuned;
