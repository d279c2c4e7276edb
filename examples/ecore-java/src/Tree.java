import java.util.List;

public class Tree extends Named {
  protected int planted;
  protected Plot plot;
}
