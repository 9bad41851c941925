# The paper's tables and the growth of its methods; see docs/paper.md.

.PHONY: tables bench-growth

# TABLES narrows the run to some examples and numbers of levels: make tables TABLES="I III-shock 5 6"
tables:
	cargo bench --quiet --bench tables -- $(TABLES)

bench-growth:
	cargo bench --quiet --bench growth -- $(GROWTH) | python3 benches/peers/tables.py growth $(call page,paper)
