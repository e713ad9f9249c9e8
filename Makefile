# Needs Python 3.10 or later. Spark, and so `make test`, also needs Java 17 or later; `make run` does not.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
LINTERS := .venv/.linters
SPARK35 := .venv-spark35
SPARK41 := .venv-spark41
STORES := .venv/.stores
# Each "name>=version" among the dependencies, as name==version.
LOWEST = $(shell sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml)
GRAPHFRAMES := 0.12.3
GRAPHFRAMES_JARS := $(foreach name,graphframes graphframes-graphx,jars/$(name)-spark4_2.13-$(GRAPHFRAMES).jar)
# Hadoop's are in the version that pyspark bundles. Delta and Iceberg need Spark 4.1.
JARS_hadoop := org.apache.hadoop:hadoop-client-minicluster:3.5.0 org.junit.jupiter:junit-jupiter-api:5.13.3 \
	$(foreach name,bcprov bcpkix bcutil,org.bouncycastle:$(name)-jdk18on:1.82)
JARS_s3 := org.apache.hadoop:hadoop-aws:3.5.0 software.amazon.awssdk:bundle:2.35.4 \
	software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.3.1
JARS_tables := io.delta:delta-spark_4.1_2.13:4.4.1 io.delta:delta-storage:4.4.1 \
	org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0

export SPARK_LOCAL_IP ?= 127.0.0.1
# Some containers set this, and then each of the tests' many processes would compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE
# Maven starts once for each jar.
export MAVEN_OPTS ?= -XX:TieredStopAtLevel=1 -XX:+UseSerialGC

SIDE_BY_SIDE = $(MAKE) --no-print-directory --jobs=2 $(if $(filter output-sync,$(.FEATURES)),--output-sync)

.PHONY: run paper bench test test-slow lint quick-spark quick-searches quick-rest slow-spark slow-rest
.PHONY: test-long test-browser setup downloads
.PHONY: zip jars test-places test-cluster test-connect test-graphframes test-spark35 test-stores test-tables

run: $(INSTALLED)
	$(BIN)/python examples/tour.py

paper: $(INSTALLED)
	$(BIN)/python -m mpc compare --engine local --k 2-30 --seeds 100 --report out/figure2.html --report out/figure2.json

# BENCH="--graph planted --runs 1" narrows it.
bench: $(INSTALLED) jars
	$(BIN)/python benchmarks/speed.py $(BENCH)

# All that the checks install. pip uses one core, so the other downloads run beside it.
setup:
	$(SIDE_BY_SIDE) $(LINTERS) downloads

downloads: $(SPARK35)/.libraries $(foreach name,hadoop s3 tables,jars/$(name)/.fetched) jars

# The tests with a SparkSession leave much of a core idle, so the others run beside them.
test: $(INSTALLED)
	$(SIDE_BY_SIDE) quick-spark quick-rest quick-searches

test-slow: $(INSTALLED)
	$(SIDE_BY_SIDE) slow-spark slow-rest

SEARCHES := tests/refine tests/online
PART_quick-spark := -m "spark and not slow"
PART_quick-searches := -m "not spark and not slow" $(SEARCHES)
PART_quick-rest := -m "not spark and not slow" $(addprefix --ignore=,$(SEARCHES))
PART_slow-spark := -m "spark and slow"
PART_slow-rest := -m "not spark and slow"

quick-spark quick-searches quick-rest slow-spark slow-rest:
	$(BIN)/python -m pytest $(PART_$@)

PLACES := test-cluster test-stores test-connect test-spark35 test-tables test-graphframes test-browser

test-places: $(STORES)
	$(SIDE_BY_SIDE) $(PLACES)

# Both of those, two jobs at a time.
test-long: $(STORES)
	$(SIDE_BY_SIDE) slow-spark $(firstword $(PLACES)) slow-rest $(PLACES)

# A local disk, HDFS, a mock of S3, and YARN.
test-stores: $(STORES) jars/hadoop/.fetched jars/s3/.fetched
	TEST_STORES=disk,hdfs,s3 PYSPARK_SUBMIT_ARGS="--driver-class-path '$(CURDIR)/jars/s3/*' pyspark-shell" \
		$(BIN)/python -m pytest $(addprefix tests/places/,test_storage.py test_s3_failures.py test_yarn.py)

# Hive, Delta and Iceberg. Spark 4.1 comes ahead of the environment's own.
test-tables: $(SPARK41)/.installed jars/tables/.fetched
	PYTHONPATH=$(CURDIR)/$(SPARK41):$(CURDIR) SPARK_HOME=$(CURDIR)/$(SPARK41)/pyspark \
		$(BIN)/python -m pytest tests/places/test_tables.py

# The page of `review`, in Chromium. It needs chromium and chromedriver on the PATH.
test-browser: $(STORES)
	TEST_BROWSER=1 $(BIN)/python -m pytest tests/places/test_review_page.py

test-cluster: $(INSTALLED) zip
	$(BIN)/python -m pytest tests/places/test_cluster.py

test-graphframes: $(INSTALLED) jars
	PYSPARK_SUBMIT_ARGS="--jars 'jars/*-$(GRAPHFRAMES).jar' pyspark-shell" $(BIN)/python -m pytest tests/places/test_graph_frames.py

# TESTS=tests widens the next two targets to the whole suite.
TESTS ?= tests/test_api.py tests/cli/test_cluster.py tests/io/test_on_spark.py

test-connect: $(INSTALLED)
	$(BIN)/python -m tests.places.on_connect -m "spark and not slow and not classic" $(TESTS) \
		tests/places/test_storage.py tests/places/test_serverless.py

# The lowest version of each dependency, Spark's among them.
test-spark35: $(SPARK35)/.installed
	$(SPARK35)/bin/python -m pytest -m "spark and not slow" $(TESTS)
	$(SPARK35)/bin/python -m pytest tests/core/test_compiled.py tests/core/test_kernel_cache.py \
		"tests/test_docs.py::test_the_commands_that_need_no_java_run_and_print_what_the_page_shows[README.md]" \
		"tests/test_docs.py::test_the_commands_that_need_java_run[README.md]"

# It compiles in .venv if that exists and PYTHON is no path. A zip without the kernels works too, so that step may fail.
zip:
	-PATH="$(CURDIR)/$(BIN):$$PATH" $(PYTHON) -m mpc.precompile --portable
	mkdir -p dist
	$(PYTHON) -m zipfile --create dist/mpc.zip mpc

jars: $(GRAPHFRAMES_JARS)

jars/%-$(GRAPHFRAMES).jar:
	mvn --batch-mode --quiet dependency:copy -Dartifact=io.graphframes:$*:$(GRAPHFRAMES) -DoutputDirectory=jars

jars/%/.fetched: Makefile
	rm -rf jars/$*
	for jar in $(JARS_$*); do \
		mvn --batch-mode --quiet dependency:copy -Dartifact=$$jar -DoutputDirectory=jars/$* || exit; done
	touch $@

$(SPARK41)/.installed: | $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --no-deps --upgrade \
		--target $(SPARK41) "pyspark==4.1.*"
	touch $@

$(STORES): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[stores]"
	touch $@

# The build would compile the kernels with the newest numba, which this environment does not get.
$(SPARK35)/.installed: export PRUNED_PIVOT_PRECOMPILE := 0
$(SPARK35)/.installed: $(SPARK35)/.libraries
	$(SPARK35)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable . $(LOWEST)
	touch $@

$(SPARK35)/.libraries: pyproject.toml
	test -x $(SPARK35)/bin/pip || $(PYTHON) -m venv $(SPARK35)
	$(SPARK35)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		$(LOWEST) chispa hypothesis nbclient networkx pytest scipy
	touch $@

lint: $(LINTERS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test,bench]"
	touch $@

$(LINTERS): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[lint]"
	touch $@
