public class OrderRow {
  public final Long id;
  public final Double total;
  public final String note;

  public OrderRow(Long id, Double total, String note) {
    this.id = java.util.Objects.requireNonNull(id);
    this.total = java.util.Objects.requireNonNull(total);
    this.note = note;
  }
}
